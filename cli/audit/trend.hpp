// The counts of several audits, as a series for each class.
#pragma once

#include "cli/audit/audit.hpp"

namespace pathseal::cli::audit {

class Trend {
 public:
  /// It warns where a trust anchor has that many percent fewer VRPs than on the date before.
  explicit Trend(unsigned warning_fall) : warning_fall_(warning_fall) {}

  /// The dates must come in order.
  void add(const std::string& date, const Audit& audit);

  void write_text(std::ostream& out) const;
  void write_json(std::ostream& out) const;
  void write_csv(std::ostream& out) const;
  void write_html(std::ostream& out) const;

 private:
  /// The rows of one section, each with a count for every date.
  using Series = std::vector<std::pair<std::string, std::vector<std::size_t>>>;

  [[nodiscard]] std::string title() const;
  /// `anchor` and `family` may be empty, for all.
  [[nodiscard]] Series series_of(const std::string& anchor, std::optional<bgp::Family> family,
                                 std::size_t section) const;
  [[nodiscard]] boost::json::object as_json() const;
  void write_table(std::string_view heading, const Series& series, std::ostream& out) const;
  void compare_vrps(const std::string& date, const Audit& audit);

  unsigned warning_fall_;
  std::string filter_;
  std::vector<std::string> dates_;
  /// By trust anchor, with the empty name for all together, and then by the number of the date.
  std::map<std::string, std::map<std::size_t, std::vector<Section>>> counts_;
  /// Of the last date, with the same names.
  std::map<std::string, std::size_t> last_vrps_;
  std::vector<std::string> warnings_;
};

}  // namespace pathseal::cli::audit
