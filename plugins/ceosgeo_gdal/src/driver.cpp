// The driver as GDAL sees it: names, open options, and a dataset that passes reads to the VRT.
#include "ceosgeo.h"

namespace ceosgeo {
namespace {

constexpr char kPrefix[] = "CEOSGEO:";

const struct { const char *name, *flag, *help; } kOptions[] = {
    {"LAYER", "--layer=", "A layer, with or without its groups"},
    {"BANDS", "--bands=", "By number, range or name: 1,2 or 100-120 or HH,HV"},
    {"DST_CRS", "--dst-crs=", "The CRS of a north-up map, or auto"},
    {"RES", "--res=", "Cell size in the units of the CRS: one number, or x,y"},
    {"RESAMPLING", "--resampling=", "nearest, bilinear, average and so on"},
    {"HEIGHT", "--height=", "Metres above the ellipsoid, of a layer of range bins: 2000,8000"},
    {"DEM", "--dem=", "Rasters with commas between, a folder of tiles, or copernicus"},
    {"GEOID", "--geoid=", "What the DEM stands on: egm96, egm2008, none, or a grid file"},
};

// Passes on reads only. Asked for statistics, a VRT would write them into the cache's files.
class Band final : public GDALRasterBand {
  public:
    Band(GDALDataset *owner, GDALRasterBand *inner) : inner_(inner) {
        poDS = owner;
        nBand = inner->GetBand();
        eDataType = inner->GetRasterDataType();
        nRasterXSize = inner->GetXSize();
        nRasterYSize = inner->GetYSize();
        inner->GetBlockSize(&nBlockXSize, &nBlockYSize);
        SetDescription(inner->GetDescription());
    }
    double GetNoDataValue(int *has) override { return inner_->GetNoDataValue(has); }
    int64_t GetNoDataValueAsInt64(int *has) override { return inner_->GetNoDataValueAsInt64(has); }
    const char *GetUnitType() override { return inner_->GetUnitType(); }

  protected:
    CPLErr IReadBlock(int x, int y, void *to) override { return inner_->ReadBlock(x, y, to); }
    CPLErr IRasterIO(GDALRWFlag way, int x, int y, int width, int height, void *to, int toWidth,
                     int toHeight, GDALDataType type, GSpacing pixelStep, GSpacing lineStep,
                     GDALRasterIOExtraArg *extra) override {
        return inner_->RasterIO(way, x, y, width, height, to, toWidth, toHeight, type, pixelStep,
                                lineStep, extra);
    }

  private:
    GDALRasterBand *inner_;
};

// Not a VRTDataset itself: GDAL would copy that, with its paths into the cache, to a user's VRT.
class Dataset final : public GDALDataset {
  public:
    Dataset(std::unique_ptr<Entry> entry, GDALDataset *vrt) : entry_(std::move(entry)), vrt_(vrt) {
        if (!vrt) return;
        nRasterXSize = vrt->GetRasterXSize();
        nRasterYSize = vrt->GetRasterYSize();
        for (int band = 1; band <= vrt->GetRasterCount(); ++band)
            SetBand(band, new Band(this, vrt->GetRasterBand(band)));
        SetMetadata(vrt->GetMetadata());
    }
    ~Dataset() override { CloseDependentDatasets(); }

#if GDAL_VERSION_NUM >= GDAL_COMPUTE_VERSION(3, 12, 0)
    CPLErr GetGeoTransform(GDALGeoTransform &to) const override {
#else
    CPLErr GetGeoTransform(double *to) override {
#endif
        return vrt_ ? vrt_->GetGeoTransform(to) : GDALDataset::GetGeoTransform(to);
    }
    const OGRSpatialReference *GetSpatialRef() const override {
        return vrt_ ? vrt_->GetSpatialRef() : nullptr;
    }
    const OGRSpatialReference *GetGCPSpatialRef() const override {
        return vrt_ ? vrt_->GetGCPSpatialRef() : nullptr;
    }
    int GetGCPCount() override { return vrt_ ? vrt_->GetGCPCount() : 0; }
    const GDAL_GCP *GetGCPs() override { return vrt_ ? vrt_->GetGCPs() : nullptr; }

  protected:
    // At exit GDAL closes what is still open, in any order; this has it close the VRT through us.
    int CloseDependentDatasets() override {
        for (; nBands > 0; --nBands) delete papoBands[nBands - 1];
        const bool wasOpen = vrt_ != nullptr;
        vrt_.reset();
        return wasOpen;
    }

  private:
    std::unique_ptr<Entry> entry_;
    GDALDatasetUniquePtr vrt_;
};

bool Exists(const std::string &path) { return access(path.c_str(), F_OK) == 0; }

std::string Absolute(const std::string &path) {
    if (path[0] == '/' || path.find("://") != std::string::npos) return path;
    const std::unique_ptr<char, void (*)(void *)> here(CPLGetCurrentDir(), VSIFree);
    return here ? std::string(here.get()) + "/" + path : path;
}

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

// Each value is joined to its flag, so that none can pass for an option.
std::vector<std::string> Flags(const CPLStringList &options) {
    std::vector<std::string> flags;
    for (const auto &option : kOptions) {
        const std::string name = option.name, value = options.FetchNameValueDef(option.name, "");
        const bool isList = name == "RES" || (name == "DEM" && !Exists(value));
        const CPLStringList values(CSLTokenizeString2(value.c_str(), isList ? "," : "", 0));
        for (int index = 0; index < values.size(); ++index) {
            const bool isFile = (name == "DEM" || name == "GEOID") && Exists(values[index]);
            flags.push_back(option.flag + (isFile ? Absolute(values[index]) : values[index]));
        }
    }
    return flags;
}

int Identify(GDALOpenInfo *file) {
    if (STARTS_WITH_CI(file->pszFilename, kPrefix)) return TRUE;
    // The command cannot see into this process's own file systems, such as /vsimem/.
    return LooksOurs(*file) && !STARTS_WITH(Plain(file->pszFilename).c_str(), "/vsi");
}

GDALDataset *Open(GDALOpenInfo *file) {
    if (!Identify(file)) return nullptr;
    const bool isAskedFor = STARTS_WITH_CI(file->pszFilename, kPrefix);
    std::string path = file->pszFilename + (isAskedFor ? strlen(kPrefix) : 0);
    const std::string layer = isAskedFor ? TakeLayer(path) : "";
    if (path.empty() || file->eAccess == GA_Update) {
        CPLError(CE_Failure, CPLE_NotSupported, "CEOSGEO: %s",
                 path.empty() ? "expected CEOSGEO:\"path\":layer" : "products are read-only");
        return nullptr;
    }
    CPLStringList options(CSLDuplicate(file->papszOpenOptions));
    if (!layer.empty()) options.SetNameValue("LAYER", layer.c_str());
    auto entry = Describe(Plain(path), Flags(options), isAskedFor);
    if (!entry) return nullptr;

    CPLStringList subdatasets;
    int number = 0;
    for (const auto &each : entry->manifest.GetArray("subdatasets")) {
        const std::string key = "SUBDATASET_" + std::to_string(++number);
        const std::string name = kPrefix + ('"' + path) + "\":" + each.GetString("layer");
        subdatasets.SetNameValue((key + "_NAME").c_str(), name.c_str());
        subdatasets.SetNameValue((key + "_DESC").c_str(), each.GetString("description").c_str());
    }
    GDALDataset *vrt = nullptr;
    if (entry->manifest.GetArray("parts").Size() > 0) {
        // From its text, so that GDAL never writes back a file that others read.
        const std::string root = "ROOT_PATH=" + entry->folder;
        const char *const drivers[] = {"VRT", nullptr}, *const where[] = {root.c_str(), nullptr};
        vrt = GDALDataset::Open(TextOf(entry->folder + "/layer.vrt").c_str(),
                                GDAL_OF_RASTER | GDAL_OF_INTERNAL | GDAL_OF_VERBOSE_ERROR, drivers,
                                where);
        if (!vrt) return nullptr;
    }
    auto *dataset = new Dataset(std::move(entry), vrt);
    if (number) dataset->SetMetadata(subdatasets.List(), "SUBDATASETS");
    return dataset;
}

}  // namespace
}  // namespace ceosgeo

extern "C" __attribute__((visibility("default"))) void GDALRegister_CEOSGEO() {
    if (!GDAL_CHECK_VERSION("CEOSGEO") || GDALGetDriverByName("CEOSGEO")) return;
    std::string options = "<OpenOptionList>";
    for (const auto &each : ceosgeo::kOptions)
        options += CPLSPrintf("<Option name='%s' type='string' description='%s'/>", each.name,
                              each.help);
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
