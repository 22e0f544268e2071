#include "bgpd/routing/export/shared_messages.hpp"

namespace pathseal::daemon {
namespace {

// Queues are limited by what they have to send, so a small share must not keep a large buffer alive.
void unshare_if_small(std::vector<Slice>& slices, const Slice& whole) {
  std::size_t size = 0;
  for (const Slice& slice : slices) size += slice.bytes.size();
  if (slices.empty() || size >= whole.bytes.size() / 2) return;
  bgp::Buffer own;
  own.reserve(size);
  for (const Slice& slice : slices) bgp::Writer(own).bytes(slice.bytes);
  slices = {Slice::of(std::move(own))};
}

}  // namespace

void SessionCounts::add(const Audience& audience, SessionSet set, std::ptrdiff_t count) {
  const bool is_common = audience.is_majority(set);
  if (is_common) common_ += count;
  audience.for_each_exception(set,
                              [&](SessionSlot slot) { corrections_[slot] += is_common ? -count : count; });
}

std::size_t SessionCounts::of(SessionSlot slot) const {
  const auto found = corrections_.find(slot);
  return static_cast<std::size_t>(common_ + (found != corrections_.end() ? found->second : 0));
}

void SharedMessages::add_run(const Audience& audience, SessionSet to, std::size_t end) {
  const std::size_t begin = std::exchange(size_, end);
  if (begin == end) return;
  const auto extend = [&](std::vector<Run>& runs, bool is_sent) {
    if (runs.empty() || runs.back().end != begin || runs.back().is_sent != is_sent)
      runs.push_back({begin, end, is_sent});
    runs.back().end = end;
  };
  const bool is_common = audience.is_majority(to);
  extend(common_, is_common);
  audience.for_each_exception(to, [&](SessionSlot slot) { extend(exceptions_[slot], !is_common); });
}

void SharedMessages::set_buffer(bgp::Buffer messages) {
  // The buffer may wait long in queues, whose limits count its size and not its capacity.
  messages.shrink_to_fit();
  whole_ = Slice::of(std::move(messages));
}

std::vector<Slice> SharedMessages::slices_for(SessionSlot slot) const {
  std::vector<Slice> slices;
  std::size_t position = 0;
  const auto advance = [&](std::size_t end, bool is_sent) {
    if (is_sent && position < end)
      slices.push_back({whole_.owner, whole_.bytes.subspan(position, end - position)});
    position = std::max(position, end);
  };
  const auto found = exceptions_.find(slot);
  std::span<const Run> exceptions = found != exceptions_.end() ? found->second : std::span<const Run>();
  for (const Run& run : common_) {
    for (; !exceptions.empty() && exceptions[0].begin < run.end; exceptions = exceptions.subspan(1)) {
      advance(exceptions[0].begin, run.is_sent);
      advance(exceptions[0].end, exceptions[0].is_sent);
    }
    advance(run.end, run.is_sent);
  }
  unshare_if_small(slices, whole_);
  return slices;
}

}  // namespace pathseal::daemon
