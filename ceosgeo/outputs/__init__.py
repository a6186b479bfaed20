"""From a Product to a dataset, a file or a report. Nothing here knows a sensor."""
