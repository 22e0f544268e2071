#include "pathseal/bgpsec/path.hpp"

#include <fmt/core.h>

namespace pathseal::bgpsec {
namespace {

using bgp::Reader;
using bgp::Writer;

constexpr std::size_t kSecureSegmentSize = 6;
constexpr std::size_t kRoomPerHop = 112;

bool is_confed(const SecureSegment& segment) { return (segment.flags & kConfedSegment) != 0; }

// The length fields of the attribute count themselves.
Reader take_sized(Reader& reader) {
  const std::size_t length = reader.u16();
  return Reader(reader.take(length < 2 ? SIZE_MAX : length - 2));
}

void write(Writer& writer, const SecureSegment& segment) {
  writer.u8(segment.count).u8(segment.flags).u32(segment.asn);
}

void write(Writer& writer, const SignatureSegment& segment) {
  writer.bytes(segment.ski).u16(segment.signature.size()).bytes(segment.signature);
}

std::string check_protocol(const bgp::Update& update, const Path& path, const AdmitOptions& options) {
  if (update.attributes.has(bgp::AttributeType::as_path)) return "comes together with AS_PATH";
  if (!update.classic.routes.empty() || update.multiprotocol.routes.size() != 1) {
    return "needs exactly one prefix, in MP_REACH_NLRI";
  }
  for (const SecureSegment& segment : path.segments) {
    if (is_confed(segment) && !options.in_confederation) return "has a confederation segment";
    if (segment.asn == 0) return "contains AS 0";
  }
  if (!std::ranges::is_partitioned(path.segments, is_confed))
    return "has a confederation segment behind an ordinary one";
  // The router that took the route into the AS has made the remaining checks.
  if (options.internal) return {};
  const SecureSegment& latest = path.segments.front();
  if (latest.asn != options.peer_as) {
    return fmt::format("starts with AS {}, not the neighbor's AS {}", latest.asn, options.peer_as);
  }
  if (options.in_confederation && !is_confed(latest))
    return "comes from another member AS, whose segment lacks the Confed_Segment flag";
  if (latest.count == 0 && !options.allow_count_zero)
    return "has pCount 0 from a neighbor that is no route server";
  return {};
}

}  // namespace

std::variant<Path, std::string> Path::parse(bgp::Bytes value) {
  Path path;
  Reader reader(value);
  Reader secure = take_sized(reader);
  if (secure.empty() || secure.rest().size() % kSecureSegmentSize != 0)
    return "has a Secure_Path of the wrong length";
  // One more, for the hop that signing adds.
  path.segments.reserve(secure.rest().size() / kSecureSegmentSize + 1);
  while (!secure.empty()) path.segments.push_back({secure.u8(), secure.u8(), secure.u32()});

  while (!reader.empty()) {
    if (path.blocks.size() == 2) return "has more than two signature blocks";
    Reader body = take_sized(reader);
    SignatureBlock block{body.u8(), {}};
    block.signatures.reserve(path.segments.capacity());
    while (!body.empty()) {
      SignatureSegment& segment = block.signatures.emplace_back();
      std::ranges::copy(body.take(segment.ski.size()), segment.ski.begin());
      segment.signature = body.take(body.u16());
    }
    if (body.failed()) return "has a signature block of the wrong length";
    if (block.signatures.size() != path.segments.size())
      return "does not have one signature for each segment";
    if (block.suite == 0 || block.suite == 0xff)
      return "uses a reserved algorithm suite";  // RFC 8608 section 2.1
    if (!path.blocks.empty() && path.blocks[0].suite == block.suite)
      return "has two blocks of one algorithm suite";
    path.blocks.push_back(std::move(block));
  }
  if (path.blocks.empty()) return "has no signature block";
  return path;
}

bgp::Buffer Path::encode() const {
  bgp::Buffer out;
  out.reserve(segments.size() * blocks.size() * kRoomPerHop);
  Writer writer(out);
  const std::size_t secure = writer.begin_length();
  for (const SecureSegment& segment : segments) write(writer, segment);
  writer.end_length(secure, 2);
  for (const SignatureBlock& block : blocks) {
    const std::size_t length = writer.begin_length();
    writer.u8(block.suite);
    for (const SignatureSegment& segment : block.signatures) write(writer, segment);
    writer.end_length(length, 2);
  }
  return out;
}

const SignatureBlock* Path::supported_block() const {
  const auto found = std::ranges::find(blocks, kSuiteP256, &SignatureBlock::suite);
  return found == blocks.end() ? nullptr : &*found;
}

std::optional<bgp::AsPathBuilder> Path::to_as_path() const {
  bgp::AsPathBuilder builder;
  std::size_t total = 0;
  for (const SecureSegment& segment : segments) {
    total += segment.count;
    if (total > bgp::kMaxAsPathNumbers) return std::nullopt;
    const auto type = is_confed(segment) ? bgp::SegmentType::confed_sequence : bgp::SegmentType::sequence;
    for (unsigned i = 0; i < segment.count; ++i) builder.add(segment.asn, type);
  }
  return builder;
}

std::size_t Path::leave_confederation() {
  const auto count = std::ranges::find_if_not(segments, is_confed) - segments.begin();
  segments.erase(segments.begin(), segments.begin() + count);
  for (SignatureBlock& block : blocks)
    block.signatures.erase(block.signatures.begin(), block.signatures.begin() + count);
  return static_cast<std::size_t>(count);
}

void admit(bgp::Update& update, const AdmitOptions& options) {
  if (update.classic.routes.empty() && update.multiprotocol.routes.empty()) return;
  const auto refuse = [&](const std::string& what) { update.treat_as_withdraw("BGPsec_PATH " + what); };
  const auto parsed = Path::parse(update.bgpsec_path);
  if (const auto* fault = std::get_if<std::string>(&parsed)) return refuse(*fault);
  const Path& path = std::get<Path>(parsed);
  if (const std::string fault = check_protocol(update, path, options); !fault.empty()) return refuse(fault);
  const auto rebuilt = path.to_as_path();
  if (!rebuilt) return refuse(fmt::format("stands for more than {} AS numbers", bgp::kMaxAsPathNumbers));
  // An empty path would pass for a route of our own AS.
  if (rebuilt->path().empty()) return refuse("has pCount 0 in every segment");
  update.attributes.set_as_path(rebuilt->path());
  if (path.supported_block() == nullptr) update.bgpsec_path = {};
}

void SignedOctets::assign(const Path& path, const SignatureBlock& block, const bgp::Prefix& prefix,
                          bgp::Asn target) {
  octets_.clear();
  starts_.clear();
  octets_.reserve(path.segments.size() * kRoomPerHop);
  starts_.reserve(path.segments.size());
  Writer writer(octets_);
  writer.u32(target);
  for (std::size_t hop = 0; hop < path.segments.size(); ++hop) {
    starts_.push_back(octets_.size() - sizeof(bgp::Asn));
    if (hop + 1 < path.segments.size()) write(writer, block.signatures[hop + 1]);
    write(writer, path.segments[hop]);
  }
  writer.u8(block.suite).u16(bgp::afi_of(prefix.family())).u8(bgp::kSafiUnicast);
  writer.u8(prefix.length()).bytes(prefix.significant_bytes());
}

}  // namespace pathseal::bgpsec
