// Path attributes.
//
// A set of attributes is one run of bytes in a canonical form: sorted by type, each as flags, type,
// a two-octet length and the value. AS numbers have four octets, and NEXT_HOP holds the next hop of
// either family. Equal sets are therefore equal bytes, which makes them cheap to hash, share and encode.
#pragma once

#include "pathseal/bgp/as_path.hpp"

namespace pathseal::bgp {

enum class AttributeType : std::uint8_t {
  origin = 1,
  as_path = 2,
  next_hop = 3,
  med = 4,
  local_pref = 5,
  atomic_aggregate = 6,
  aggregator = 7,
  communities = 8,
  originator_id = 9,
  cluster_list = 10,
  mp_reach = 14,
  mp_unreach = 15,
  extended_communities = 16,
  as4_path = 17,
  as4_aggregator = 18,
  ipv6_extended_communities = 25,
  large_communities = 32,
  bgpsec_path = 33,
  only_to_customer = 35,
  attribute_set = 128,
};

constexpr std::uint8_t kFlagOptional = 0x80;
constexpr std::uint8_t kFlagTransitive = 0x40;
constexpr std::uint8_t kFlagPartial = 0x20;
constexpr std::uint8_t kFlagExtendedLength = 0x10;

/// Whether this library implements the attribute.
bool is_known(AttributeType type);
/// The RFC's name, or "attribute N".
std::string to_string(AttributeType type);

enum class Origin : std::uint8_t { igp, egp, incomplete };

constexpr std::uint32_t kDefaultLocalPref = 100;

constexpr std::uint32_t kGracefulShutdown = 0xffff0000;  // RFC 8326
constexpr std::uint32_t kLlgrStale = 0xffff0006;         // RFC 9494
constexpr std::uint32_t kNoLlgr = 0xffff0007;
constexpr std::uint32_t kNoExport = 0xffffff01;  // RFC 1997
constexpr std::uint32_t kNoAdvertise = 0xffffff02;
constexpr std::uint32_t kNoExportSubconfed = 0xffffff03;

struct NextHop {
  /// Unspecified when the neighbor sent only a link-local address.
  Address global;
  std::optional<Address> link_local = std::nullopt;

  /// Reads the 4, 16 or 32 octets of the wire form.
  static std::optional<NextHop> decode(Bytes wire);
  void encode(Buffer& out) const;
  [[nodiscard]] std::size_t wire_size() const { return global.bytes().size() + (link_local ? 16 : 0); }
  bool operator==(const NextHop&) const = default;
};

struct Attribute {
  std::uint8_t flags;
  AttributeType type;
  Bytes value;
};

class AttributesView {
 public:
  AttributesView() = default;
  explicit AttributesView(Bytes canonical) : canonical_(canonical) {}

  template <typename Visit>
  void for_each(Visit visit) const {
    for (Reader reader(canonical_); !reader.empty();) visit(read(reader));
  }
  [[nodiscard]] std::optional<Attribute> find(AttributeType type) const {
    for (Reader reader(canonical_); !reader.empty();) {
      const Attribute attribute = read(reader);
      if (attribute.type == type) return attribute;
      if (attribute.type > type) break;
    }
    return std::nullopt;
  }
  [[nodiscard]] bool has(AttributeType type) const { return find(type).has_value(); }
  /// Empty when the attribute is absent.
  [[nodiscard]] Bytes value(AttributeType type) const {
    const auto attribute = find(type);
    return attribute ? attribute->value : Bytes{};
  }
  /// The value of a four-octet attribute such as MED or LOCAL_PREF.
  [[nodiscard]] std::optional<std::uint32_t> number(AttributeType type) const;
  /// Whether COMMUNITIES or CLUSTER_LIST holds the item.
  [[nodiscard]] bool list_contains(AttributeType type, std::uint32_t item) const;

  [[nodiscard]] Origin origin() const {
    return static_cast<Origin>(Reader(value(AttributeType::origin)).u8());
  }
  [[nodiscard]] AsPath as_path() const { return AsPath(value(AttributeType::as_path)); }
  [[nodiscard]] std::optional<NextHop> next_hop() const {
    return NextHop::decode(value(AttributeType::next_hop));
  }
  [[nodiscard]] Bytes canonical() const { return canonical_; }

 protected:
  void view(Bytes canonical) { canonical_ = canonical; }
  static Attribute read(Reader& reader) {
    const std::uint8_t flags = reader.u8();
    const auto type = static_cast<AttributeType>(reader.u8());
    return {flags, type, reader.take(reader.u16())};
  }

 private:
  Bytes canonical_;
};

inline bool operator==(const AttributesView& left, const AttributesView& right) {
  return std::ranges::equal(left.canonical(), right.canonical());
}

/// Attributes that own their bytes and can be edited. An edit invalidates views of them, so a new
/// value must not point into the set itself.
class Attributes : public AttributesView {
 public:
  Attributes() = default;
  explicit Attributes(const AttributesView& other) { assign(other); }
  Attributes(const Attributes& other) : AttributesView(other) { assign(other); }
  Attributes(Attributes&& other) noexcept { *this = std::move(other); }
  Attributes& operator=(const Attributes& other);
  Attributes& operator=(Attributes&& other) noexcept;
  ~Attributes() = default;

  [[nodiscard]] const AttributesView& as_view() const { return *this; }
  void assign(const AttributesView& other);
  void clear() { assign({}); }
  /// Throws std::length_error for a value of more than 65,535 octets.
  void set(const Attribute& attribute);
  /// Sets a known attribute with its standard flags; a Partial flag that it has stays.
  void set(AttributeType type, Bytes value);
  void set_number(AttributeType type, std::uint32_t value);
  void set_origin(Origin origin);
  void set_as_path(const AsPath& path) { set(AttributeType::as_path, path.wire()); }
  void set_next_hop(const NextHop& next_hop);
  /// Puts an item at the front of COMMUNITIES or CLUSTER_LIST.
  void prepend_to_list(AttributeType type, std::uint32_t item);
  void erase(AttributeType type);

 private:
  /// Removes the attribute, and returns the offset at which it belongs.
  std::size_t make_place(AttributeType type);

  Buffer storage_;
};

/// The text forms: "64500:1", "rt:64500:1" and "64500:1:2".
std::vector<std::string> format_communities(const AttributesView& attributes);
std::vector<std::string> format_extended_communities(const AttributesView& attributes);
std::vector<std::string> format_large_communities(const AttributesView& attributes);

}  // namespace pathseal::bgp
