#include "bgpd/routing/import/update_reader.hpp"

namespace pathseal::daemon {
namespace {

constexpr std::size_t kEnoughPrefixes = 48;

}  // namespace

std::span<UpdateReader::Decoded> UpdateReader::read_some(bgp::Bytes& messages,
                                                         const bgp::DecodeOptions& options) {
  prefixes_.clear();
  std::size_t count = 0;
  while (!messages.empty() && count < decoded_.size() && prefixes_.size() < kEnoughPrefixes) {
    auto& [message, update] = decoded_.at(count++);
    message = std::get<bgp::Message>(bgp::frame_message(messages, bgp::kMaxExtendedMessageSize));
    messages = messages.subspan(message.wire.size());
    if (message.type != bgp::MessageType::update) continue;
    bgp::decode_update(message.body(), options, update);
    for (const auto* routes : {&update.withdrawn, &update.classic.routes, &update.multiprotocol.routes})
      std::ranges::transform(*routes, std::back_inserter(prefixes_), &bgp::Nlri::prefix);
  }
  rpki_->data.vrps->prefetch(prefixes_);
  rib_->prefetch(prefixes_);
  return std::span(decoded_).first(count);
}

}  // namespace pathseal::daemon
