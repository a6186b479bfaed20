<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">3259</MDI>
      <MDI key="STATISTICS_MEAN">508.6627671541</MDI>
      <MDI key="STATISTICS_MINIMUM">359</MDI>
      <MDI key="STATISTICS_STDDEV">422.30833728044</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
