#include "bgpd/northbound/yang/includes.hpp"

#include <fmt/core.h>
#include <fnmatch.h>

#include "bgpd/northbound/yang/formats.hpp"
#include "support/file_access.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kMaxIncludeDepth = 16;
constexpr std::size_t kMaxIncludedFiles = 100'000;

class Includer {
 public:
  Includer(Document& document, fs::path folder)
      : document_(&document), folder_(std::move(folder)), open_{document.file} {}

  void add_all(std::vector<DocumentNode> nodes) {
    for (DocumentNode& node : nodes) {
      if (node.schema->name != "include") {
        document_->root.children.push_back(std::move(node));
        continue;
      }
      for (const fs::path& name : list_files(node)) add_file(node, name);
    }
  }

  std::string take_record() { return std::move(record_); }

 private:
  [[noreturn]] void fail(const DocumentNode& include, std::string_view cause) const {
    throw ConfigError(document_->file_of(include), include.line, "/pathseal:include", cause);
  }

  // A pattern that matches nothing is an error, since what is missing may be a filter.
  [[nodiscard]] std::vector<fs::path> list_files(const DocumentNode& include) const {
    const fs::path written = include.value;
    const std::string pattern = written.filename().string();
    if (pattern.find_first_of("*?[") == std::string::npos) return {written};
    std::vector<fs::path> names;
    std::error_code error;
    for (const std::string& name : support::list_folder(folder_ / written.parent_path(), error)) {
      if (fnmatch(pattern.c_str(), name.c_str(), FNM_PERIOD) == 0)
        names.push_back(written.parent_path() / name);
    }
    if (error)
      fail(include, fmt::format("cannot list {}: {}", (folder_ / written).string(), error.message()));
    if (names.empty()) fail(include, "no file matches " + (folder_ / written).string());
    std::ranges::sort(names);
    return names;
  }

  std::string read(const DocumentNode& include, const fs::path& file) {
    if (std::ranges::any_of(open_, [&](const fs::path& other) { return support::is_same_file(file, other); }))
      fail(include, file.string() + " would include itself");
    if (open_.size() > kMaxIncludeDepth || document_->included.size() == kMaxIncludedFiles)
      fail(include,
           fmt::format("at most {} files can be included, {} deep", kMaxIncludedFiles, kMaxIncludeDepth));
    try {
      return support::read_file(file, kMaxConfigSize);
    } catch (const std::runtime_error& error) {
      fail(include, fmt::format("cannot read {}: {}", file.string(), error.what()));
    }
  }

  void add_file(const DocumentNode& include, const fs::path& name) {
    const fs::path file = folder_ / name;
    std::string content = read(include, file);
    record_ += fmt::format("{} {}\n{}", name.string(), content.size(), content);
    if (record_.size() > kMaxConfigSize)
      fail(include,
           fmt::format("the included files are larger than the limit of {} MiB", kMaxConfigSize >> 20U));
    Document part = parse_document(std::move(content), file.string());
    for (const ConfigFault& fault : part.faults.all()) document_->faults.add(fault);
    part.anchor_files(name.parent_path());
    document_->included.push_back(file.string());
    mark(part.root);
    if (values_ > kMaxConfigValues)
      fail(include, fmt::format("there are more than {} values", kMaxConfigValues));
    open_.push_back(file);
    add_all(std::move(part.root.children));
    open_.pop_back();
  }

  void mark(DocumentNode& node) {
    ++values_;
    node.source = static_cast<std::uint32_t>(document_->included.size());
    for (DocumentNode& child : node.children) mark(child);
  }

  Document* document_;
  fs::path folder_;
  std::vector<fs::path> open_;
  std::string record_;
  std::size_t values_ = 0;
};

}  // namespace

std::string expand_includes(Document& document, const fs::path& folder) {
  Includer includer(document, folder);
  // Without one of its files, the rest would be full of faults that are none.
  if (!document.faults.attempt([&] { includer.add_all(std::exchange(document.root.children, {})); }))
    document.faults.raise();
  document.tidy(true);
  return includer.take_record();
}

}  // namespace pathseal::daemon
