#include "pathseal/bgp/as_path.hpp"

#include <charconv>

namespace pathseal::bgp {

std::size_t AsPath::length() const {
  std::size_t length = 0;
  for_each_segment([&](const AsPathSegment& segment) {
    if (segment.type == SegmentType::sequence) length += segment.size();
    if (segment.type == SegmentType::set) ++length;
  });
  return length;
}

std::optional<Asn> AsPath::first() const {
  Reader reader(wire_);
  if (static_cast<SegmentType>(reader.u8()) != SegmentType::sequence) return std::nullopt;
  reader.u8();
  return reader.u32();
}

std::optional<Asn> AsPath::origin() const {
  std::optional<Asn> origin;
  for_each_segment([&](const AsPathSegment& segment) {
    origin.reset();
    if (segment.type == SegmentType::sequence && segment.size() > 0) origin = segment[segment.size() - 1];
  });
  return origin;
}

std::size_t AsPath::count(Asn asn) const {
  std::size_t count = 0;
  for_each_number([&](SegmentType, Asn number) { count += number == asn ? 1 : 0; });
  return count;
}

bool AsPath::has(SegmentType type) const {
  bool found = false;
  for_each_segment([&](const AsPathSegment& segment) { found = found || segment.type == type; });
  return found;
}

std::vector<Asn> AsPath::numbers() const {
  std::vector<Asn> numbers;
  for_each_number([&](SegmentType, Asn number) { numbers.push_back(number); });
  return numbers;
}

std::string AsPath::to_string() const {
  std::string text;
  text.reserve(2 * wire_.size());
  for_each_segment([&](const AsPathSegment& segment) {
    std::string_view brackets;
    if (segment.type == SegmentType::set) brackets = "{}";
    if (segment.type == SegmentType::confed_sequence) brackets = "()";
    if (segment.type == SegmentType::confed_set) brackets = "[]";
    const bool is_set = segment.type == SegmentType::set || segment.type == SegmentType::confed_set;
    if (!text.empty()) text += ' ';
    if (!brackets.empty()) text += brackets[0];
    for (std::size_t i = 0; i < segment.size(); ++i) {
      if (i > 0) text += is_set ? ',' : ' ';
      std::array<char, 10> digits{};
      text.append(digits.data(), std::to_chars(digits.begin(), digits.end(), segment[i]).ptr);
    }
    if (!brackets.empty()) text += brackets[1];
  });
  return text;
}

void AsPathBuilder::begin_segment(SegmentType type) {
  last_segment_ = wire_.size();
  Writer(wire_).u8(static_cast<std::uint8_t>(type)).u8(0);
}

AsPathBuilder& AsPathBuilder::add(Asn asn, SegmentType type) {
  if (wire_.empty() || wire_[last_segment_] != static_cast<std::uint8_t>(type) ||
      wire_[last_segment_ + 1] == 255) {
    begin_segment(type);
  }
  ++wire_[last_segment_ + 1];
  Writer(wire_).u32(asn);
  return *this;
}

AsPathBuilder& AsPathBuilder::add(const AsPathSegment& segment) {
  if (segment.type == SegmentType::set || segment.type == SegmentType::confed_set)
    begin_segment(segment.type);
  for (std::size_t i = 0; i < segment.size(); ++i) add(segment[i], segment.type);
  return *this;
}

AsPathBuilder& AsPathBuilder::add(const AsPath& path) {
  path.for_each_segment([this](const AsPathSegment& segment) { add(segment); });
  return *this;
}

}  // namespace pathseal::bgp
