#include "two_octet_as.hpp"

namespace pathseal::bgp {
namespace {

void add_without_confederations(AsPathBuilder& builder, const AsPath& path) {
  path.for_each_segment([&](const AsPathSegment& segment) {
    if (!segment.is_confederation()) builder.add(segment);
  });
}

// RFC 6793 section 4.2.3: the head of AS_PATH that AS4_PATH lacks, then AS4_PATH.
AsPathBuilder merge_paths(const AsPath& path, const AsPath& as4_path) {
  AsPathBuilder merged;
  std::size_t missing = path.length() - as4_path.length();
  bool head_ended = false;
  path.for_each_segment([&](AsPathSegment segment) {
    head_ended = head_ended || (missing == 0 && !segment.is_confederation());
    if (head_ended) return;
    if (segment.type == SegmentType::set) --missing;
    if (segment.type == SegmentType::sequence) {
      head_ended = missing < segment.size();
      segment.numbers = segment.numbers.first(4 * std::min(missing, segment.size()));
      missing -= segment.size();
    }
    merged.add(segment);
  });
  add_without_confederations(merged, as4_path);
  return merged;
}

Asn narrowed(Asn asn) { return asn > 0xffff ? kAsTrans : asn; }

}  // namespace

Buffer widen_as_path(Bytes narrow) {
  Buffer wide;
  Writer writer(wide);
  for (Reader reader(narrow); !reader.empty();) {
    writer.u8(reader.u8());
    const std::uint8_t count = reader.u8();
    writer.u8(count);
    for (unsigned i = 0; i < count; ++i) writer.u32(reader.u16());
  }
  return wide;
}

void merge_as4_attributes(Attributes& attributes) {
  using enum AttributeType;
  bool use_as4_path = attributes.has(as4_path) && attributes.has(as_path);
  if (attributes.has(aggregator) && attributes.has(as4_aggregator)) {
    if (Reader(attributes.value(aggregator)).u32() == kAsTrans) {
      attributes.set(aggregator, to_buffer(attributes.value(as4_aggregator)));
    } else {
      use_as4_path = false;  // An old speaker aggregated after AS4_PATH was last written.
    }
  }
  const AsPath tail(attributes.value(as4_path));
  if (use_as4_path && tail.length() <= attributes.as_path().length()) {
    const AsPathBuilder merged = merge_paths(attributes.as_path(), tail);
    if (merged.path().numbers().size() <= kMaxAsPathNumbers) attributes.set_as_path(merged.path());
  }
  attributes.erase(as4_path);
  attributes.erase(as4_aggregator);
}

Attributes split_as4_attributes(const AttributesView& attributes) {
  Attributes result(attributes);
  Buffer narrow;
  bool lossy = false;
  attributes.as_path().for_each_segment([&](const AsPathSegment& segment) {
    Writer(narrow).u8(static_cast<std::uint8_t>(segment.type)).u8(segment.size());
    for (std::size_t i = 0; i < segment.size(); ++i) {
      // AS4_PATH cannot carry confederation segments (RFC 6793 section 3).
      lossy = lossy || (segment[i] > 0xffff && !segment.is_confederation());
      Writer(narrow).u16(narrowed(segment[i]));
    }
  });
  result.set(AttributeType::as_path, narrow);
  if (lossy) {
    AsPathBuilder wide;
    add_without_confederations(wide, attributes.as_path());
    result.set(AttributeType::as4_path, wide.path().wire());
  }
  if (const auto aggregator = attributes.find(AttributeType::aggregator)) {
    Reader reader(aggregator->value);
    const Asn asn = reader.u32();
    Buffer value;
    Writer(value).u16(narrowed(asn)).bytes(reader.rest());
    result.set(AttributeType::aggregator, value);
    if (asn > 0xffff) result.set(AttributeType::as4_aggregator, aggregator->value);
  }
  return result;
}

}  // namespace pathseal::bgp
