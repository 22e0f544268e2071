// A rule keeps its meaning through its octets and its text, and has one place in the order.
#include "pathseal/bgp/flowspec.hpp"

#include "tests/fuzz/fuzz.hpp"

namespace pathseal::bgp {
namespace {

template <typename Make>
std::optional<Flow> attempt(Make make) {
  try {
    return make();
  } catch (const std::invalid_argument&) {
    return std::nullopt;
  }
}

void check(const Flow& flow) {
  require(Flow::decode(flow.family(), flow.value()) == flow);
  const std::string text = flow.to_string();
  // The text form refuses values that no packet can have.
  if (const auto again = attempt([&] { return Flow::from_string(text); }))
    require(again->to_string() == text);
}

}  // namespace

void fuzz(Reader input) {
  if (const auto flow = attempt([&] { return Flow::from_string(as_text(input.rest())); })) check(*flow);
  const Family family = kFamilies.at(input.u8() % 2);
  const auto one = attempt([&] { return Flow::decode(family, input.take(input.u8())); });
  const auto other = attempt([&] { return Flow::decode(family, input.rest()); });
  if (other) check(*other);
  if (one && other)
    require((*one < *other) == (*other > *one) && ((*one <=> *other) == 0) == (*one == *other));
}

}  // namespace pathseal::bgp
