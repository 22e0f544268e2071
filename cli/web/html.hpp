// Markup. Text becomes Html only by being escaped, so what a neighbor or a visitor has written stays text.
#pragma once

#include <string>
#include <vector>

#include "support/text.hpp"

namespace pathseal::cli::web {

class Html {
 public:
  using Attributes = std::vector<std::pair<const char*, std::string>>;

  Html() = default;
  // NOLINTBEGIN(google-explicit-constructor): text that stands where Html is wanted must always be escaped
  Html(const std::string& text) : markup_(support::escape_markup(text)) {}
  Html(const char* text) : markup_(support::escape_markup(text)) {}
  // NOLINTEND(google-explicit-constructor)

  static Html element(const char* name, const Attributes& attributes, const Html& content = {}) {
    Html html = open(name, attributes);
    html.markup_.append(content.markup_).append("</").append(name) += '>';
    return html;
  }
  /// For an element that has no end tag.
  static Html open(const char* name, const Attributes& attributes) {
    Html html;
    html.markup_.append("<").append(name);
    for (const auto& [key, value] : attributes)
      html.markup_.append(" ").append(key).append("=\"").append(support::escape_markup(value)) += '"';
    html.markup_ += '>';
    return html;
  }

  Html& operator+=(const Html& other) {
    markup_ += other.markup_;
    return *this;
  }
  friend Html operator+(Html left, const Html& right) { return std::move(left += right); }
  [[nodiscard]] bool empty() const { return markup_.empty(); }
  [[nodiscard]] const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
};

inline Html tag(const char* name, const Html& content) { return Html::element(name, {}, content); }
inline Html tag(const char* name, const std::string& style, const Html& content) {
  return Html::element(name, {{"class", style}}, content);
}
inline Html anchor(const std::string& target, const Html& content) {
  return Html::element("a", {{"href", target}}, content);
}

}  // namespace pathseal::cli::web
