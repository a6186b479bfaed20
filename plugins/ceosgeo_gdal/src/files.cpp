// The child's GeoTIFFs as a file system of GDAL's.
#include <sys/stat.h>

#include "ceosgeo.h"
#include "cpl_vsi_error.h"

namespace ceosgeo {
namespace {

struct File {
    std::string name;
    std::string folder;
    std::string handle;
    std::string version;
    // The directories. GDAL reads them late, and takes a tile whose offset fails for nodata.
    std::string head;
    unsigned child = 0;
    vsi_l_offset size = 0;
    vsi_l_offset position = 0;
    bool isAtEnd = false;
    bool hasFailed = false;

    // Again after a fork or the child's end, provided that the product is still the same.
    Reply Open() {
        Reply reply = Ask({"open", folder, name});
        if (!reply.IsOk()) return reply;
        if (child && version != reply.fields[2]) {
            Ask({"close", reply.fields[0]}, reply.child);
            return {"error", "", {"the product has changed since it was opened"}};
        }
        handle = reply.fields[0];
        version = reply.fields[2];
        child = reply.child;
        size = std::stoull(reply.fields[1]);
        head = std::move(reply.fields[3]);
        return reply;
    }
    ~File() { if (child) Ask({"close", handle}, child); }
};

File &Of(void *file) { return *static_cast<File *>(file); }

// `prefix` tells which file system was asked.
void *Open(void *prefix, const char *name, const char *access) {
    auto file = std::make_unique<File>();
    file->name = kNamed + std::string(name);
    file->folder = Absolute(".");
    errno = ENOENT;
    if (strpbrk(access, "wa+")) return nullptr;
    const Reply reply = file->Open();
    if (prefix == kNamed) reply.Warn();  // Otherwise the driver has.
    if (reply.IsOk()) return file.release();
    if (reply.status != "absent") VSIError(VSIE_FileError, "CEOSGEO: %s", reply.Cause());
    errno = ENOENT;
    return nullptr;
}

int Stat(void *, const char *name, VSIStatBufL *status, int) {
    const std::unique_ptr<File> file(static_cast<File *>(Open(nullptr, name, "rb")));
    if (!file) return -1;
    *status = {};
    status->st_size = file->size;
    status->st_mode = S_IFREG;
    return 0;
}

size_t Read(void *opened, void *into, size_t size, size_t count) {
    File &file = Of(opened);
    const auto ask = [&] {
        return Ask({"read", file.handle, std::to_string(file.position), std::to_string(size * count)},
                   file.child);
    };
    Reply reply = file.position + size * count <= file.head.size()
                      ? Reply{"ok", "", {file.head.substr(file.position, size * count)}}
                      : ask();
    if (reply.status == "absent") {
        reply = file.Open();
        if (reply.IsOk()) reply = ask();
    }
    reply.Warn();
    if (!reply.IsOk()) {
        file.hasFailed = true;
        CPLError(CE_Failure, CPLE_FileIO, "CEOSGEO: %s", reply.Cause());
        return 0;
    }
    const size_t done = reply.fields[0].copy(static_cast<char *>(into), size * count);
    file.position += done;
    file.isAtEnd = done < size * count;
    return size ? done / size : 0;
}

int Seek(void *opened, vsi_l_offset offset, int whence) {
    File &file = Of(opened);
    if (whence == SEEK_CUR) offset += file.position;
    if (whence == SEEK_END) offset += file.size;
    file.position = offset;
    file.isAtEnd = false;
    return 0;
}

}  // namespace

void InstallFileSystems() {
    const CPLStringList taken(VSIGetFileSystemsPrefixes());
    for (const char *prefix : {kServed, kNamed}) {
        if (taken.FindString(prefix) >= 0) continue;
        VSIFilesystemPluginCallbacksStruct *calls = VSIAllocFilesystemPluginCallbacksStruct();
        calls->pUserData = const_cast<char *>(prefix);
        calls->open = Open;
        calls->stat = Stat;
        calls->read = Read;
        calls->seek = Seek;
        calls->read_dir = [](void *, const char *, int) -> char ** { return nullptr; };
        calls->tell = [](void *file) { return Of(file).position; };
        calls->eof = [](void *file) -> int { return Of(file).isAtEnd; };
        calls->close = [](void *file) {
            delete &Of(file);
            return 0;
        };
#if GDAL_VERSION_NUM >= GDAL_COMPUTE_VERSION(3, 10, 0)
        // Without these, a copy takes a failed read for the end of the file.
        calls->error = [](void *file) -> int { return Of(file).hasFailed; };
        calls->clear_err = [](void *file) {
            Of(file).hasFailed = false;
            Of(file).isAtEnd = false;
        };
#endif
        VSIInstallPluginHandler(prefix, calls);
        VSIFreeFilesystemPluginCallbacksStruct(calls);
    }
}

}  // namespace ceosgeo
