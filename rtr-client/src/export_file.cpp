#include "fields.hpp"

namespace pathseal::rtr {

ExportFile::Snapshot ExportFile::at(UnixTime now) const {
  Snapshot snapshot;
  const auto keep_unexpired = [&](const auto& all, auto& kept) {
    kept.reserve(all.size());
    for (const auto& [record, expires] : all) {
      if (expires <= now) {
        ++snapshot.expired;
        continue;
      }
      kept.push_back(record);
      snapshot.changes = std::min(snapshot.changes, expires);
    }
  };
  keep_unexpired(vrps, snapshot.records.vrps);
  keep_unexpired(aspas, snapshot.records.aspas);
  keep_unexpired(keys, snapshot.records.keys);
  return snapshot;
}

ExportFile parse_export_file(std::string data, std::string_view name, const Limits& limits) {
  return naming_file(name, [&] {
    const std::string text =
        support::normalize_text(support::decompress(std::move(data), kMaxExportFileSize));
    const std::string_view content = support::trim(text);
    if (content.empty()) throw support::TextError(1, "the file is empty");
    return content.starts_with('{') || content.starts_with('[') ? read_json_export(text, limits)
                                                                : read_csv_export(text, limits);
  });
}

ExportFile load_export_file(const std::filesystem::path& file, const Limits& limits) {
  std::string data = naming_file(file.string(), [&] { return support::read_file(file, kMaxExportFileSize); });
  return parse_export_file(std::move(data), file.string(), limits);
}

}  // namespace pathseal::rtr
