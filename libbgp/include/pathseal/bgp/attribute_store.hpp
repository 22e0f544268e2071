// Interned attributes: each distinct set is stored once, and named by a small handle.
#pragma once

#include <cassert>
#include <memory>

#include "pathseal/bgp/attributes.hpp"
#include "pathseal/bgp/keyed_hash.hpp"

namespace pathseal::bgp {

using AttributesId = std::uint32_t;
constexpr AttributesId kNoAttributes = 0;

/// What selection and export look at for every route, read out of the attributes once.
struct AttributeSummary {
  std::uint32_t local_pref = kDefaultLocalPref;
  std::uint32_t med = 0;
  Asn first_as = 0;   // 0 unless the path, outside our confederation, starts with a sequence.
  Asn origin_as = 0;  // 0 unless the path ends with a sequence.
  std::uint32_t originator_id = 0;
  std::uint16_t path_length = 0;
  std::uint16_t cluster_list_length = 0;
  Origin origin = Origin::igp;
  bool no_export = false;
  bool no_advertise = false;
  bool only_to_customer = false;
  bool llgr_stale = false;

  static AttributeSummary of(const AttributesView& attributes);
};

class AttributeStore {
 public:
  explicit AttributeStore(KeyedHash hash);
  AttributeStore(const AttributeStore&) = delete;
  AttributeStore& operator=(const AttributeStore&) = delete;
  ~AttributeStore();

  /// Returns a handle that holds one reference.
  AttributesId intern(const AttributesView& attributes);
  /// Both ignore kNoAttributes.
  void retain(AttributesId id) {
    assert(id == kNoAttributes || holds(id));
    if (id != kNoAttributes) ++records_[id]->references;
  }
  void release(AttributesId id) {
    assert(id == kNoAttributes || holds(id));
    if (id != kNoAttributes && --records_[id]->references == 0) remove(id);
  }

  [[nodiscard]] AttributesView view(AttributesId id) const {
    assert(holds(id));
    return AttributesView(records_[id]->bytes());
  }
  [[nodiscard]] const AttributeSummary& summary(AttributesId id) const {
    assert(holds(id));
    return records_[id]->summary;
  }
  /// The number of distinct sets.
  [[nodiscard]] std::size_t size() const { return records_.size() - free_.size() - 1; }

 private:
  // The attribute bytes follow in the same allocation.
  struct Record {
    std::uint32_t references;
    std::uint32_t hash;
    std::uint32_t size;
    AttributeSummary summary;

    [[nodiscard]] Bytes bytes() const { return {reinterpret_cast<const std::uint8_t*>(this + 1), size}; }
  };
  struct FreeRecord {
    void operator()(Record* record) const { ::operator delete(record); }
  };
  struct Index;

  [[nodiscard]] bool holds(AttributesId id) const { return id < records_.size() && records_[id] != nullptr; }
  void remove(AttributesId id);

  KeyedHash hash_;
  std::vector<std::unique_ptr<Record, FreeRecord>> records_;
  std::vector<AttributesId> free_;
  std::unique_ptr<Index> index_;
};

/// Holds one reference for as long as it lives.
class AttributesRef {
 public:
  AttributesRef() = default;
  AttributesRef(AttributeStore& store, const AttributesView& attributes)
      : store_(&store), id_(store.intern(attributes)) {}
  /// A further reference to attributes that the store has.
  static AttributesRef share(AttributeStore& store, AttributesId id) {
    store.retain(id);
    return {id, &store};
  }
  AttributesRef(AttributesRef&& other) noexcept { *this = std::move(other); }
  AttributesRef& operator=(AttributesRef&& other) noexcept {
    std::swap(store_, other.store_);
    std::swap(id_, other.id_);
    return *this;
  }
  ~AttributesRef() {
    if (store_ != nullptr) store_->release(id_);
  }

  [[nodiscard]] AttributesId id() const { return id_; }

 private:
  AttributesRef(AttributesId id, AttributeStore* store) : store_(store), id_(id) {}

  AttributeStore* store_ = nullptr;
  AttributesId id_ = kNoAttributes;
};

}  // namespace pathseal::bgp
