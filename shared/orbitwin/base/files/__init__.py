"""Opening, decoding and writing text, CSV, Parquet and TOML, whatever they hold."""
