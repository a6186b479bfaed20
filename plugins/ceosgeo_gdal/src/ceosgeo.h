// The GDAL driver CEOSGEO. recognise.cpp claims a file, child.cpp talks to the ceosgeo process,
// files.cpp shows GDAL the GeoTIFFs that it serves, and driver.cpp presents one as the product.
#pragma once

#include <unistd.h>

#include <memory>
#include <string>
#include <vector>

#include "gdal_priv.h"
#include "installed.h"

namespace ceosgeo {

// The names of served files start with this. A program's own Python may take over /vsiceosgeo/.
constexpr char kServed[] = "/vsiceosgeo_driver/", kNamed[] = "/vsiceosgeo/";

// Whether this seems to be a product's file, folder or archive. The child has the last word.
bool LooksOurs(GDALOpenInfo &file);

struct Reply {
    // As ceosgeo/vsi/server.py has them; or "gone" if the command cannot be started, or "ended".
    std::string status, warnings;
    // The answer, or the cause of a failure.
    std::vector<std::string> fields;
    // Which child answered. A handle means nothing to another.
    unsigned child = 0;

    bool IsOk() const { return status == "ok"; }
    const char *Cause() const { return fields.empty() ? status.c_str() : fields[0].c_str(); }
    void Warn() const;
};

// Ask this process's child, and start one if there is none. With `child`, ask no other than that.
Reply Ask(const std::vector<std::string> &request, unsigned child = 0);

void InstallFileSystems();

std::string Absolute(const std::string &path);

}  // namespace ceosgeo
