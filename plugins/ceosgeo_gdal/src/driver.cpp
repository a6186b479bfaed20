// The driver as GDAL sees it: names, open options, and a dataset that passes reads to the GeoTIFF.
#include <dlfcn.h>
#if __has_include(<link.h>)
#include <link.h>
#endif

#include <complex>
#include <regex>

#include "ceosgeo.h"

namespace ceosgeo {
namespace {

constexpr char kPrefix[] = "CEOSGEO:";

// QGIS draws nothing of complex samples, so it is shown their magnitudes.
bool IsInQgis() { return dlsym(RTLD_DEFAULT, "_ZN14QgsApplication8initQgisEv") != nullptr; }

// Passes on reads only. Asked for statistics, the GeoTIFF would try to save them beside itself.
class Band final : public GDALRasterBand {
  public:
    Band(GDALDataset *owner, GDALRasterBand *inner) : inner_(inner) {
        poDS = owner;
        nBand = inner->GetBand();
        isMagnitude_ = inner->GetRasterDataType() == GDT_CFloat32 && IsInQgis();
        eDataType = isMagnitude_ ? GDT_Float32 : inner->GetRasterDataType();
        nRasterXSize = inner->GetXSize();
        nRasterYSize = inner->GetYSize();
        inner->GetBlockSize(&nBlockXSize, &nBlockYSize);
        SetDescription(inner->GetDescription());
        for (int level = 0; owner && level < inner->GetOverviewCount(); ++level)
            overviews_.push_back(std::make_unique<Band>(nullptr, inner->GetOverview(level)));
    }
    int GetOverviewCount() override { return static_cast<int>(overviews_.size()); }
    GDALRasterBand *GetOverview(int level) override {
        return level >= 0 && level < GetOverviewCount() ? overviews_[level].get() : nullptr;
    }
    GDALColorTable *GetColorTable() override { return inner_->GetColorTable(); }
    GDALColorInterp GetColorInterpretation() override { return inner_->GetColorInterpretation(); }
    char **GetCategoryNames() override { return inner_->GetCategoryNames(); }
    double GetNoDataValue(int *has) override { return inner_->GetNoDataValue(has); }
    int64_t GetNoDataValueAsInt64(int *has) override { return inner_->GetNoDataValueAsInt64(has); }
    const char *GetUnitType() override { return inner_->GetUnitType(); }

  protected:
    CPLErr IReadBlock(int x, int y, void *to) override {
        if (!isMagnitude_) return inner_->ReadBlock(x, y, to);
        std::vector<std::complex<float>> samples(size_t(nBlockXSize) * nBlockYSize);
        const CPLErr result = inner_->ReadBlock(x, y, samples.data());
        float *into = static_cast<float *>(to);
        for (const auto sample : samples) *into++ = std::sqrt(std::norm(sample));
        return result;
    }
    CPLErr IRasterIO(GDALRWFlag way, int x, int y, int width, int height, void *to, int toWidth,
                     int toHeight, GDALDataType type, GSpacing pixelStep, GSpacing lineStep,
                     GDALRasterIOExtraArg *extra) override {
        if (isMagnitude_)
            return GDALRasterBand::IRasterIO(way, x, y, width, height, to, toWidth, toHeight, type,
                                             pixelStep, lineStep, extra);
        return inner_->RasterIO(way, x, y, width, height, to, toWidth, toHeight, type, pixelStep,
                                lineStep, extra);
    }

  private:
    GDALRasterBand *inner_;
    bool isMagnitude_;
    std::vector<std::unique_ptr<Band>> overviews_;
};

// The product: the GeoTIFF under our name and driver, or without one a mere list of subdatasets.
class Dataset final : public GDALDataset {
  public:
    explicit Dataset(GDALDataset *tiff) : tiff_(tiff) {
        if (!tiff) return;
        nRasterXSize = tiff->GetRasterXSize();
        nRasterYSize = tiff->GetRasterYSize();
        for (int band = 1; band <= tiff->GetRasterCount(); ++band)
            SetBand(band, new Band(this, tiff->GetRasterBand(band)));
        SetMetadata(tiff->GetMetadata());
    }
    ~Dataset() override { CloseDependentDatasets(); }

#if GDAL_VERSION_NUM >= GDAL_COMPUTE_VERSION(3, 12, 0)
    CPLErr GetGeoTransform(GDALGeoTransform &to) const override {
#else
    CPLErr GetGeoTransform(double *to) override {
#endif
        return tiff_ ? tiff_->GetGeoTransform(to) : GDALDataset::GetGeoTransform(to);
    }
    const OGRSpatialReference *GetSpatialRef() const override {
        return tiff_ ? tiff_->GetSpatialRef() : nullptr;
    }
    const OGRSpatialReference *GetGCPSpatialRef() const override {
        return tiff_ ? tiff_->GetGCPSpatialRef() : nullptr;
    }
    int GetGCPCount() override { return tiff_ ? tiff_->GetGCPCount() : 0; }
    const GDAL_GCP *GetGCPs() override { return tiff_ ? tiff_->GetGCPs() : nullptr; }

  protected:
    // At exit GDAL closes what is still open, in any order; this has it close the GeoTIFF through us.
    int CloseDependentDatasets() override {
        for (; nBands > 0; --nBands) delete papoBands[nBands - 1];
        const bool wasOpen = tiff_ != nullptr;
        tiff_.reset();
        return wasOpen;
    }

  private:
    GDALDatasetUniquePtr tiff_;
};

bool Exists(const std::string &path) { return access(path.c_str(), F_OK) == 0; }

// GDAL's name of a file as the command's: /vsizip/a.zip/b is a.zip/b.
std::string Plain(CPLString path) {
    for (const char *prefix : {"/vsizip/", "/vsitar/", "/vsigzip/", "/vsicurl/"}) {
        if (!STARTS_WITH(path.c_str(), prefix)) continue;
        path.erase(0, strlen(prefix));
        if (path[0] == '{' && path.rfind('}') != std::string::npos)
            path.erase(path.rfind('}'), 1).erase(0, 1);
        return Plain(STARTS_WITH(path.c_str(), "vsi") && !Exists(path) ? "/" + path : path.c_str());
    }
    if (STARTS_WITH(path.c_str(), "/vsis3/")) return "s3://" + path.substr(7);
    if (STARTS_WITH(path.c_str(), "/vsigs/")) return "gs://" + path.substr(7);
    return Absolute(path);
}

// Take the layer off "path":layer. A shell may have eaten the quotes.
std::string TakeLayer(std::string &path) {
    const size_t quote = path.rfind('"'), scheme = path.find("://");
    const bool isQuoted = path[0] == '"' && quote > 0;
    size_t colon = isQuoted ? path.find(':', quote) : path.rfind(':');
    if (!isQuoted && (Exists(path) || (scheme != path.npos && colon < path.find('/', scheme + 3))))
        colon = path.npos;
    const std::string layer = colon == path.npos ? "" : path.substr(colon + 1);
    path = isQuoted ? path.substr(1, quote - 1) : path.substr(0, colon);
    return layer;
}

std::string Subdataset(const std::string &path, const std::string &layer) {
    return kPrefix + ('"' + path) + '"' + (layer.empty() ? "" : ":") + layer;
}

// QGIS offers an archive member by member, and spells each subdataset anew: GDAL's prefix for the
// archive, the subdataset's name as far as the archive's ending, and the member. So for QGIS the
// layer also goes in front of the archive, where it survives.
constexpr char kLayerFirst[] = "CEOSGEO:LAYER=";

// Whether this is QGIS, or a script that uses its library. Python hides the latter's symbols.
bool HasQgis() {
#if __has_include(<link.h>)
    const auto isQgis = [](dl_phdr_info *library, size_t, void *) -> int {
        return strstr(library->dlpi_name, "libqgis_core") != nullptr;
    };
    return dl_iterate_phdr(isQgis, nullptr) != 0;
#else
    return IsInQgis();
#endif
}

// Within QGIS, the archive that holds the member `path`. Otherwise empty.
std::string ArchiveInQgis(const std::string &path) {
    static const std::regex member(R"(^/vsi(?:zip|tar)/(.*?\.(?:zip|tar|tar\.gz|tgz))/.)",
                                   std::regex::icase);
    std::smatch match;
    return HasQgis() && std::regex_search(path, match, member) ? match.str(1) : "";
}

std::string SubdatasetForQgis(const std::string &archive, const std::string &layer) {
    return kLayerFirst + layer + ":\"" + archive + "\":" + layer;
}

// Turn QGIS's spelling of such a subdataset into ours. Any other name stays as it is.
std::string Respelled(const std::string &name) {
    const size_t start = name.find(kLayerFirst);
    const size_t quote = name.find(":\"", start);
    if (!STARTS_WITH(name.c_str(), "/vsi") || quote == name.npos) return name;
    const size_t layerStart = start + strlen(kLayerFirst);
    const std::string layer = name.substr(layerStart, quote - layerStart);
    CPLString path = name.substr(quote + 2);
    return Subdataset(path.replaceAll("\":" + layer, ""), layer);
}

// Whether `path` lies beside a PALSAR leader file, which lists the same layers.
bool IsBesideLeader(const std::string &path) {
    if (STARTS_WITH_CI(CPLGetFilename(path.c_str()), "LED-")) return false;
    const CPLStringList names(VSIReadDir(path.substr(0, path.rfind('/')).c_str()));
    for (int index = 0; index < names.size(); ++index)
        if (STARTS_WITH_CI(names[index], "LED-")) return true;
    return false;
}

int Identify(GDALOpenInfo *file) {
    if (STARTS_WITH_CI(Respelled(file->pszFilename).c_str(), kPrefix)) return TRUE;
    // The child cannot see into this process's own file systems, such as /vsimem/.
    return !STARTS_WITH(Plain(file->pszFilename).c_str(), "/vsi") && LooksOurs(*file);
}

GDALDataset *Open(GDALOpenInfo *file) {
    if (!Identify(file)) return nullptr;
    const std::string name = Respelled(file->pszFilename);
    const bool isAskedFor = STARTS_WITH_CI(name.c_str(), kPrefix);
    std::string path = name.substr(isAskedFor ? strlen(kPrefix) : 0);
    const std::string layer = isAskedFor ? TakeLayer(path) : "";
    if (path.empty() || file->eAccess == GA_Update) {
        CPLError(CE_Failure, CPLE_NotSupported, "CEOSGEO: %s",
                 path.empty() ? "expected CEOSGEO:\"path\":layer" : "products are read-only");
        return nullptr;
    }
    std::vector<std::string> request{"describe", Absolute("."), Plain(path)};
    for (const auto &option : kOptions)
        if (const char *value = CSLFetchNameValue(file->papszOpenOptions, option.name))
            request.insert(request.end(), {option.name, value});
    if (!layer.empty()) request.insert(request.end(), {"layer", layer});
    const Reply reply = Ask(request);
    reply.Warn();
    if (!reply.IsOk()) {
        // Without an error, GDAL's own drivers get their turn.
        if (reply.status == "gone" && !isAskedFor)
            CPLError(CE_Warning, CPLE_AppDefined, "CEOSGEO: %s", reply.Cause());
        else if (reply.status != "stranger" || isAskedFor)
            CPLError(CE_Failure, CPLE_OpenFailed, "CEOSGEO: %s", reply.Cause());
        return nullptr;
    }

    CPLStringList subdatasets;
    const std::string archive = ArchiveInQgis(name);
    const bool isListedElsewhere = !archive.empty() && IsBesideLeader(path);
    for (size_t index = 1; !isListedElsewhere && index + 1 < reply.fields.size(); index += 2) {
        const std::string key = "SUBDATASET_" + std::to_string(index / 2 + 1);
        const std::string subdataset = archive.empty() ? Subdataset(path, reply.fields[index])
                                                       : SubdatasetForQgis(archive, reply.fields[index]);
        subdatasets.SetNameValue((key + "_NAME").c_str(), subdataset.c_str());
        subdatasets.SetNameValue((key + "_DESC").c_str(), reply.fields[index + 1].c_str());
    }
    GDALDataset *tiff = nullptr;
    if (!reply.fields[0].empty()) {
        const char *const drivers[] = {"GTiff", nullptr};
        tiff = GDALDataset::Open((kServed + reply.fields[0].substr(strlen(kNamed))).c_str(),
                                 GDAL_OF_RASTER | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR, drivers);
        if (!tiff) return nullptr;
    }
    auto *dataset = new Dataset(tiff);
    // A user's VRT stores this, and may be read from another folder.
    if (isAskedFor) dataset->SetDescription(Subdataset(Plain(path), layer).c_str());
    if (subdatasets.size()) dataset->SetMetadata(subdatasets.List(), "SUBDATASETS");
    return dataset;
}

}  // namespace

std::string Absolute(const std::string &path) {
    if (path[0] == '/' || path.find("://") != std::string::npos) return path;
    const std::unique_ptr<char, void (*)(void *)> here(CPLGetCurrentDir(), VSIFree);
    return here ? std::string(here.get()) + "/" + path : path;
}

}  // namespace ceosgeo

extern "C" __attribute__((visibility("default"))) void GDALRegister_CEOSGEO() {
    if (!GDAL_CHECK_VERSION("CEOSGEO") || GDALGetDriverByName("CEOSGEO")) return;
    std::string options = "<OpenOptionList>";
    for (const auto &option : kOptions)
        options += CPLSPrintf("<Option name='%s' type='string' description='%s'/>",
                              CPLString(option.name).toupper().c_str(), option.help);
    ceosgeo::InstallFileSystems();
    auto *driver = new GDALDriver();
    driver->SetDescription("CEOSGEO");
    driver->SetMetadataItem(GDAL_DMD_LONGNAME, "ALOS PALSAR, MOS-1 MSR, GPM DPR and TRMM PR");
    driver->SetMetadataItem(GDAL_DCAP_RASTER, "YES");
    driver->SetMetadataItem(GDAL_DMD_SUBDATASETS, "YES");
    driver->SetMetadataItem(GDAL_DMD_CONNECTION_PREFIX, ceosgeo::kPrefix);
    driver->SetMetadataItem(GDAL_DMD_OPENOPTIONLIST, (options + "</OpenOptionList>").c_str());
    driver->pfnIdentify = ceosgeo::Identify;
    driver->pfnOpen = ceosgeo::Open;
    GetGDALDriverManager()->RegisterDriver(driver);
}
