#include "pathseal/bgp/attribute_store.hpp"

#include <boost/unordered/unordered_flat_set.hpp>

namespace pathseal::bgp {

AttributeSummary AttributeSummary::of(const AttributesView& attributes) {
  AttributeSummary summary;
  attributes.for_each([&](const Attribute& attribute) {
    Reader value(attribute.value);
    switch (attribute.type) {
      case AttributeType::origin: summary.origin = static_cast<Origin>(value.u8()); break;
      case AttributeType::as_path: {
        const AsPath path(attribute.value);
        summary.first_as = path.without_confederation().first().value_or(0);
        summary.origin_as = path.origin().value_or(0);
        summary.path_length = static_cast<std::uint16_t>(path.length());
        break;
      }
      case AttributeType::med: summary.med = value.u32(); break;
      case AttributeType::local_pref: summary.local_pref = value.u32(); break;
      case AttributeType::originator_id: summary.originator_id = value.u32(); break;
      case AttributeType::cluster_list:
        summary.cluster_list_length = static_cast<std::uint16_t>(attribute.value.size() / 4);
        break;
      case AttributeType::only_to_customer: summary.only_to_customer = true; break;
      case AttributeType::communities:
        while (!value.empty()) {
          const std::uint32_t community = value.u32();
          if (community == kNoExport || community == kNoExportSubconfed) summary.no_export = true;
          if (community == kNoAdvertise) summary.no_advertise = true;
          if (community == kLlgrStale) summary.llgr_stale = true;
        }
        break;
      default: break;
    }
  });
  return summary;
}

// A slot repeats its record's hash, so that growing the table does not visit the records.
struct AttributeStore::Index {
  struct Slot {
    AttributesId id;
    std::uint32_t hash;
  };
  struct Probe {
    Bytes bytes;
    std::uint32_t hash;
  };
  struct Hash {
    using is_transparent = void;
    std::size_t operator()(const auto& key) const { return key.hash; }
  };
  struct Equal {
    using is_transparent = void;
    const AttributeStore* store;

    bool operator()(const Slot& left, const Slot& right) const { return left.id == right.id; }
    bool operator()(const Probe& probe, const Slot& slot) const {
      return probe.hash == slot.hash && as_text(probe.bytes) == as_text(store->records_[slot.id]->bytes());
    }
  };

  explicit Index(const AttributeStore* store) : slots(0, Hash{}, Equal{store}) {}

  boost::unordered_flat_set<Slot, Hash, Equal> slots;
};

AttributeStore::AttributeStore(KeyedHash hash)
    : hash_(hash), records_(1), index_(std::make_unique<Index>(this)) {}

AttributeStore::~AttributeStore() = default;

AttributesId AttributeStore::intern(const AttributesView& attributes) {
  const Bytes bytes = attributes.canonical();
  const auto hash = static_cast<std::uint32_t>(hash_(bytes));
  if (const auto found = index_->slots.find(Index::Probe{bytes, hash}); found != index_->slots.end()) {
    retain(found->id);
    return found->id;
  }
  if (free_.empty()) {
    free_.push_back(static_cast<AttributesId>(records_.size()));
    records_.emplace_back();
  }
  const AttributesId id = free_.back();
  free_.pop_back();
  auto* memory = static_cast<std::uint8_t*>(::operator new(sizeof(Record) + bytes.size()));
  std::ranges::copy(bytes, memory + sizeof(Record));
  records_[id].reset(new (memory) Record{1, hash, static_cast<std::uint32_t>(bytes.size()),
                                         AttributeSummary::of(attributes)});
  index_->slots.insert({id, hash});
  return id;
}

void AttributeStore::remove(AttributesId id) {
  index_->slots.erase(Index::Slot{id, records_[id]->hash});
  records_[id].reset();
  free_.push_back(id);
}

}  // namespace pathseal::bgp
