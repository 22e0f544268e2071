#include "pathseal/bgp/path_expression.hpp"

#include <re2/re2.h>

#include <stdexcept>

namespace pathseal::bgp {
namespace {

// Matching takes at most the path's length times this.
constexpr int kMaxProgramSize = 4096;

std::string expand_edges(std::string_view text) {
  std::string pattern;
  bool in_class = false;
  for (const char letter : text) {
    in_class = letter == '[' || (in_class && letter != ']');
    letter == '_' ? pattern += in_class ? " ,{}" : "(?:^|$|[ ,{}])" : pattern += letter;
  }
  return pattern;
}

}  // namespace

struct PathExpression::Compiled : RE2 {
  using RE2::RE2;
};

PathExpression::PathExpression(std::string text)
    : text_(std::move(text)), compiled_(std::make_shared<const Compiled>(expand_edges(text_), RE2::Quiet)) {
  if (!compiled_->ok()) {
    const std::string& error = compiled_->error();
    throw std::invalid_argument("this is not an AS path expression: " + error.substr(0, error.find(':')));
  }
  if (compiled_->ProgramSize() > kMaxProgramSize)
    throw std::invalid_argument("this AS path expression is too complex; use an AS set");
}

bool PathExpression::matches(const AsPath& path) const {
  return RE2::PartialMatch(path.to_string(), *compiled_);
}

}  // namespace pathseal::bgp
