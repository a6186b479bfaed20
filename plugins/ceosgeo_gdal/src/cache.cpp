// Finding a product's entry in the cache, or running the command to make one.
//
// An entry is a folder <key>-<random>. It counts once its manifest is there, and never changes
// after that. Whoever uses it holds a shared lock on it, which keeps eviction.py away.
#include <fcntl.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <fstream>
#include <set>
#include <sstream>

#include "ceosgeo.h"
#include "installed.h"

#ifdef __APPLE__
#include <crt_externs.h>
#define environ (*_NSGetEnviron())
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

namespace ceosgeo {
namespace {

// Exit statuses: the command's for a file that is not ours, and the usual one for no command.
constexpr int kNotOurs = 3, kGone = 127;

std::string CacheFolder() {
    if (const char *chosen = CPLGetConfigOption("CEOSGEO_GDAL_CACHE", nullptr)) return chosen;
    const char *caches = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (caches && *caches) return std::string(caches) + "/ceosgeo/gdal";
    return home && *home ? std::string(home) + "/.cache/ceosgeo/gdal" : "";
}

// As describe.py writes it.
std::string Stamp(const std::string &path) {
    struct stat found;
    if (stat(path.c_str(), &found) != 0) return "";
    const auto nanoseconds = [](const timespec &time) {
        return " " + std::to_string(time.tv_sec * 1000000000LL + time.tv_nsec);
    };
    return std::to_string(found.st_size) + nanoseconds(found.st_mtim) + nanoseconds(found.st_ctim);
}

bool Load(Entry &entry) {
    const std::string text = TextOf(entry.folder + "/manifest.json");
    CPLJSONDocument document;
    if (text.empty() || text.back() != '}' || !document.LoadMemory(text)) return false;
    entry.manifest = document.GetRoot();
    return true;
}

bool IsCurrent(const Entry &entry) {
    const CPLJSONObject &manifest = entry.manifest;
    if (manifest.GetLong("expires", GINTBIG_MAX) < time(nullptr)) return false;
    for (const auto &file : manifest.GetArray("watched"))
        if (Stamp(file.GetString("path")) != file.GetString("stamp")) return false;
    for (const auto &part : manifest.GetArray("parts"))
        if (Stamp(entry.folder + "/" + part.ToString()).empty()) return false;
    // A file of the product may have arrived since. Other new files change nothing.
    for (const auto &folder : manifest.GetArray("folders")) {
        std::set<std::string> known{".", ".."};
        for (const auto &name : folder.GetArray("names")) known.insert(name.ToString());
        const std::string path = folder.GetString("path");
        const CPLStringList names(VSIReadDir(path.c_str()));
        for (int index = 0; index < names.size(); ++index) {
            if (known.count(names[index])) continue;
            GDALOpenInfo added((path + "/" + names[index]).c_str(), GA_ReadOnly);
            if (LooksOurs(added)) return false;
        }
    }
    return true;
}

std::unique_ptr<Entry> Find(const std::string &cache, const std::string &key) {
    const CPLStringList names(VSIReadDir(cache.c_str()));
    for (int index = 0; index < names.size(); ++index) {
        if (!STARTS_WITH(names[index], key.c_str())) continue;
        auto entry = std::make_unique<Entry>(cache + "/" + names[index]);
        if (Load(*entry) && IsCurrent(*entry)) return entry;
    }
    return nullptr;
}

// Returns the exit status. Not CPLSpawn, which cannot keep the host's Python and GDAL settings
// from the command, and does not tell a missing command from a failed one.
int Run(const std::vector<std::string> &line, const std::string &messages) {
    CPLStringList arguments, environment(CSLDuplicate(environ));
    for (const auto &each : line) arguments.AddString(each.c_str());
    for (const char *name : {"PYTHONHOME", "PYTHONPATH", "GDAL_DATA", "GDAL_DRIVER_PATH",
                             "PROJ_DATA", "PROJ_LIB", "CEOSGEO_PROGRESS"})
        environment.SetNameValue(name, nullptr);
    environment.SetNameValue("PYTHONUTF8", "1");
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, 0, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, 2, messages.c_str(), O_WRONLY | O_CREAT, 0600);
    posix_spawn_file_actions_adddup2(&files, 2, 1);
    pid_t child;
    const int error =
        posix_spawnp(&child, arguments[0], &files, nullptr, arguments.List(), environment.List());
    posix_spawn_file_actions_destroy(&files);
    if (error) return kGone;
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {}
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

std::unique_ptr<Entry> Make(std::string folder, const std::string &path,
                            const std::vector<std::string> &flags, bool isAskedFor) {
    if (!mkdtemp(&folder[0])) {
        CPLError(CE_Failure, CPLE_FileIO, "CEOSGEO: cannot write %s: %s. Set CEOSGEO_GDAL_CACHE "
                 "to another folder", folder.c_str(), strerror(errno));
        return nullptr;
    }
    auto entry = std::make_unique<Entry>(folder);
    const std::string command = CPLGetConfigOption("CEOSGEO_COMMAND", kInstalledCommand);
    const std::string limit = CPLGetConfigOption("CEOSGEO_GDAL_CACHE_MB", "4096");
    std::vector<std::string> line{command, "describe-for-gdal", "--cache-mb=" + limit};
    line.insert(line.end(), flags.begin(), flags.end());
    line.insert(line.end(), {"--", path, folder});
    const int status = Run(line, folder + "/messages");
    if (Load(*entry)) return entry;

    std::string said = CPLString(TextOf(folder + "/messages")).Trim();
    VSIRmdirRecursive(folder.c_str());
    const size_t start = ("\n" + said).find("\nError: ");
    if (start != std::string::npos) said.erase(0, start + strlen("Error: "));
    else said = command + " ended with status " + std::to_string(status) + ". " + said;
    if (status == kGone)
        CPLError(isAskedFor ? CE_Failure : CE_Warning, CPLE_AppDefined,
                 "CEOSGEO: the command %s is gone. Install ceosgeo and run `ceosgeo "
                 "install-gdal-driver` again, or set CEOSGEO_COMMAND", command.c_str());
    else if (status != kNotOurs || isAskedFor)
        CPLError(CE_Failure, CPLE_OpenFailed, "CEOSGEO: %s", said.c_str());
    return nullptr;
}

}  // namespace

std::string TextOf(const std::string &path) {
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    return text.str();
}

Lock::Lock(const std::string &path, int kind)
    : descriptor(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)) {
    while (descriptor >= 0 && flock(descriptor, kind) != 0 && errno == EINTR) {}
}

Entry::Entry(const std::string &path) : folder(path), lock(path + "/lock", LOCK_SH) {}

std::unique_ptr<Entry> Describe(const std::string &path, std::vector<std::string> flags,
                                bool isAskedFor) {
    std::string cache = CacheFolder(), request = path;
    if (cache.empty()) {
        CPLError(CE_Failure, CPLE_FileIO, "CEOSGEO: set HOME or CEOSGEO_GDAL_CACHE");
        return nullptr;
    }
    VSIMkdirRecursive((cache + "/locks").c_str(), 0700);
    if (char *real = realpath(cache.c_str(), nullptr)) cache = real, free(real);
    for (const auto &flag : flags) request += '\0' + flag;
    VSIStatBufL remote;
    if (STARTS_WITH(path.c_str(), "http") && VSIStatL(("/vsicurl/" + path).c_str(), &remote) == 0)
        request += '\0' + std::to_string(remote.st_size) + " " + std::to_string(remote.st_mtime);
    const std::string key = CPLSPrintf(
        "%016llx-", static_cast<unsigned long long>(std::hash<std::string>()(request)));

    auto entry = Find(cache, key);
    if (!entry) {  // Of several that want the same, one makes it while the others wait.
        const Lock making(cache + "/locks/" + key.substr(14, 2), LOCK_EX);
        entry = Find(cache, key);
        if (!entry) entry = Make(cache + "/" + key + "XXXXXX", path, flags, isAskedFor);
    }
    if (!entry) return nullptr;
    futimens(entry->lock.descriptor, nullptr);  // The longest unused is evicted first.
    std::istringstream messages(TextOf(entry->folder + "/messages"));
    for (std::string each; std::getline(messages, each);)
        if (STARTS_WITH(each.c_str(), "Warning: "))
            CPLError(CE_Warning, CPLE_AppDefined, "CEOSGEO: %s", &each[strlen("Warning: ")]);
    return entry;
}

}  // namespace ceosgeo
