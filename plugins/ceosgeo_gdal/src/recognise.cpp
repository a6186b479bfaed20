// A quick look at names and first bytes. GDAL asks about every raster that it opens.
#include <regex>

#include "ceosgeo.h"

namespace ceosgeo {
namespace {

constexpr size_t kBlock = 512;
// Of a tar, only so many members are looked at, and only so many bytes inflated.
constexpr int kMostMembers = 32;
constexpr vsi_l_offset kMostInflated = 1 << 20;

constexpr char kArchiveRule[] = R"(.*\.(zip|tar|tar\.gz|tgz))";
constexpr char kHdf4Rule[] = "MSR2.*";
constexpr size_t kLongestName = 255;

template <const char *rule>
bool IsNamed(const std::string &path) {
    static const std::regex pattern(rule, std::regex::icase);
    const std::string name = CPLGetFilename(path.c_str());
    return name.size() <= kLongestName && std::regex_match(name, pattern);
}

bool Has(const std::string &head, size_t offset, const std::string &text) {
    return head.size() >= offset + text.size() && head.compare(offset, text.size(), text) == 0;
}

bool StartsAsOurs(const std::string &path, const std::string &head) {
    static const std::regex pattern(kHeadRule);
    return std::regex_search(head, pattern, std::regex_constants::match_continuous) ||
           (Has(head, 0, "\x0e\x03\x13\x01") && IsNamed<kHdf4Rule>(path));
}

using File = std::unique_ptr<VSILFILE, int (*)(VSILFILE *)>;

std::string BlockAt(const File &file, vsi_l_offset offset) {
    if (!file || VSIFSeekL(file.get(), offset, SEEK_SET) != 0) return "";
    std::string block(kBlock, '\0');
    block.resize(VSIFReadL(&block[0], 1, kBlock, file.get()));
    return block;
}

bool HoldsOurs(const std::string &folder, const CPLStringList &names) {
    for (int index = 0; index < names.size(); ++index) {
        if (!IsNamed<kMemberRule>(names[index])) continue;
        const std::string path = folder + "/" + names[index];
        if (StartsAsOurs(path, BlockAt(File(VSIFOpenL(path.c_str(), "rb"), VSIFCloseL), 0)))
            return true;
    }
    return false;
}

// Not through /vsitar/, which would inflate the whole of a stranger's archive to list it.
bool TarHoldsOurs(const std::string &path, bool isGzipped) {
    const File file(VSIFOpenL(((isGzipped ? "/vsigzip/" : "") + path).c_str(), "rb"), VSIFCloseL);
    vsi_l_offset offset = 0;
    for (int count = 0; count < kMostMembers && !(isGzipped && offset > kMostInflated); ++count) {
        const std::string header = BlockAt(file, offset);
        if (!Has(header, 257, "ustar")) break;
        if (StartsAsOurs(header.c_str(), BlockAt(file, offset + kBlock))) return true;
        const vsi_l_offset size = strtoull(header.substr(124, 12).c_str(), nullptr, 8);
        offset += kBlock + (size + kBlock - 1) / kBlock * kBlock;
    }
    return false;
}

}  // namespace

bool LooksOurs(GDALOpenInfo &file) {
    const std::string path = file.pszFilename;
    const bool isArchive = IsNamed<kArchiveRule>(path);
    if (file.bIsDirectory) {  // QGIS names an archive so: /vsizip/scene.zip.
        const auto list = isArchive ? VSIReadDirRecursive : VSIReadDir;
        return HoldsOurs(path, CPLStringList(list(path.c_str())));
    }
    if (file.nHeaderBytes <= 0) return false;
    const std::string head(reinterpret_cast<const char *>(file.pabyHeader), file.nHeaderBytes);
    if (StartsAsOurs(path, head)) return true;
    if (Has(head, 0, "\x89HDF")) return IsNamed<kGranuleRule>(path);
    if (isArchive && Has(head, 0, "PK")) {
        const std::string inside = "/vsizip/" + path;
        return HoldsOurs(inside, CPLStringList(VSIReadDirRecursive(inside.c_str())));
    }
    if (isArchive) return TarHoldsOurs(path, Has(head, 0, "\x1f\x8b"));
    if (!IsNamed<kCompanionRule>(path)) return false;
    const std::string folder = CPLGetDirname(path.c_str());
    return HoldsOurs(folder, CPLStringList(VSIReadDir(folder.c_str())));
}

}  // namespace ceosgeo
