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

std::uint32_t read_trust_anchor(std::string_view text, ExportFile& file) {
  constexpr std::size_t kMaxAnchors = 32;
  constexpr std::size_t kMaxName = 40;
  if (text == "N/A") return 0;
  std::string name;
  for (const char letter : text.substr(0, kMaxName)) {
    const bool is_separator = letter == '.' || letter == '-' || letter == '_' || letter == ' ';
    if (std::isalnum(static_cast<unsigned char>(letter)) != 0 || (is_separator && !name.empty()))
      name += static_cast<char>(std::tolower(letter));
  }
  if (name.empty()) return 0;
  std::vector<std::string>& names = file.trust_anchors;
  const auto index = std::min<std::size_t>(std::ranges::find(names, name) - names.begin(), kMaxAnchors - 1);
  if (index == names.size()) names.push_back(index == kMaxAnchors - 1 ? "others" : name);
  return std::uint32_t{1} << index;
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
