// The GDAL driver CEOSGEO: recognise.cpp claims a file, cache.cpp has the command describe it as
// a VRT, and driver.cpp serves that.
#pragma once

#include <unistd.h>

#include <memory>
#include <string>
#include <vector>

#include "cpl_json.h"
#include "gdal_priv.h"

namespace ceosgeo {

// Whether this seems to be a product's file, folder or archive. The command has the last word.
bool LooksOurs(GDALOpenInfo &file);

// A lock on a file, held until it is destroyed.
struct Lock {
    Lock(const std::string &path, int kind);
    Lock(const Lock &) = delete;
    ~Lock() { if (descriptor >= 0) close(descriptor); }
    int descriptor;
};

// A folder of the cache, which describe.py fills. Nobody removes it while this exists.
struct Entry {
    explicit Entry(const std::string &path);
    std::string folder;
    Lock lock;
    CPLJSONObject manifest;
};

// Find or make the entry for a product. Null after a failure, or to leave the file to other
// drivers, which never happens if `isAskedFor`.
std::unique_ptr<Entry> Describe(const std::string &path, std::vector<std::string> flags,
                                bool isAskedFor);

// A small file's content, or nothing.
std::string TextOf(const std::string &path);

}  // namespace ceosgeo
