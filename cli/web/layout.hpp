// What the pages share. All links are relative, so a proxy may serve them under any path.
#pragma once

#include <pathseal/v1/pathseal.pb.h>

#include "cli/web/html.hpp"
#include "cli/web/http.hpp"

namespace pathseal::cli::web {

struct Page {
  std::string title;
  Html content;
  /// The browser fetches it again every few seconds.
  bool is_live = false;
};

/// `search` is what stands in the search field.
Response render(const Page& page, const std::string& search, unsigned status = 200);

/// On a narrow screen each row becomes a card, with the headings as labels.
class HtmlTable {
 public:
  explicit HtmlTable(std::vector<std::string> headings) : headings_(std::move(headings)) {}

  void add(std::vector<Html> cells) { rows_.push_back(std::move(cells)); }
  /// Without the columns that are empty throughout.
  [[nodiscard]] Html html() const;

 private:
  std::vector<std::string> headings_;
  std::vector<std::vector<Html>> rows_;
};

/// "good", "bad", "warn" or "plain", for a word such as "valid".
std::string tone_of(const std::string& state);
/// Empty for "-".
Html badge(const std::string& state);
/// As in "577,706".
std::string grouped(std::uint64_t number);
Html prefix_link(const std::string& prefix);
Html neighbor_link(const std::string& neighbor);
Html as_link(std::uint32_t asn);
Html path_links(const v1::Route& route);
Html community_links(const v1::Route& route);

/// cli/web/style.css and live.js, which the build puts into the program.
const char* style_sheet();
const char* live_script();

}  // namespace pathseal::cli::web
