// MRT files (RFC 6396, RFC 8050): table dumps and logs of BGP messages, read and written.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include "pathseal/bgp/message.hpp"
#include "pathseal/bgp/update.hpp"

namespace pathseal::bgp {

constexpr std::uint16_t kMrtTableDumpV2 = 13;
constexpr std::uint16_t kMrtBgp4mp = 16;
constexpr std::uint16_t kMrtBgp4mpExtendedTime = 17;

struct MrtRecord {
  std::uint32_t timestamp = 0;
  std::uint16_t type = 0;
  std::uint16_t subtype = 0;
  Bytes body;
};

/// Takes the first record off `file`. Yields nothing, and leaves `file` alone, unless it is whole.
std::optional<MrtRecord> take_mrt_record(Bytes& file);

struct MrtMessage {
  Asn peer_as = 0;
  Address peer;
  Message message;
  /// What the record says about the session. AS_SETs and confederations are let through.
  DecodeOptions decoding;
};

/// Yields nothing for a record of another kind, or a malformed one.
std::optional<MrtMessage> decode_mrt_message(const MrtRecord& record);

struct MrtPeer {
  Address address;
  Asn asn = 0;
  /// Only TABLE_DUMP_V2 has it.
  std::uint32_t router_id = 0;
};

/// Turns the records of one file, of whichever kind, into unicast routes.
class MrtReader {
 public:
  struct Sink {
    /// The attributes have a next hop, which is zero if the file gives none.
    std::function<void(const MrtPeer&, std::span<const Nlri>, const AttributesView&)> announced;
    std::function<void(const MrtPeer&, std::span<const Nlri>)> withdrawn;
    /// Its session has ended.
    std::function<void(const MrtPeer&)> lost;
    /// A later dump of the same table begins, so the family's routes so far are gone. It may be empty.
    std::function<void(Family)> replaced = {};
    /// The record is of a kind that is not read. It may be empty.
    std::function<void(const MrtRecord&)> skipped = {};
  };

  /// Returns false if the record, or an entry in it, is malformed.
  bool read(const MrtRecord& record, const Sink& sink);

 private:
  /// How a session's UPDATEs have turned out to differ from what their records say.
  struct Quirks {
    PerFamily<bool> add_path = {};
    bool as_size = false;
  };
  struct Session {
    /// That of its first record, since a later one may have room only for AS 23456.
    Asn asn = 0;
    Quirks quirks = {};
    bool may_have_ended = false;
  };

  bool read_attributes(Bytes wire, bool four_octet_as, Family family, std::optional<NextHop> hop = {});
  void announce_entry(const MrtPeer& peer, const Prefix& prefix, const Sink& sink);
  bool read_old_table(const MrtRecord& record, const Sink& sink);
  bool read_entry(const MrtRecord& record, const Sink& sink);
  bool read_peers(Reader reader, const Sink& sink);
  bool read_table(const MrtRecord& record, const Sink& sink);
  Session& session_of(const Address& address, Asn asn);
  void end_session(const Address& address, Asn asn, const Sink& sink);
  void end_session_of_as(Asn asn, const Sink& sink);
  bool read_state(const MrtRecord& record, const Sink& sink);
  bool decode_as_it_fits(const MrtMessage& message, Quirks& quirks);
  bool read_message(const MrtRecord& record, const Sink& sink);

  std::vector<MrtPeer> peers_;
  /// The collector and view of the dump that is being read, and the families that it has begun.
  std::string view_;
  PerFamily<bool> begun_ = {};
  PerFamily<std::set<std::string>> views_read_;
  /// For the formats without path identifiers: how many paths each peer has had for the last prefix.
  Prefix entry_prefix_;
  std::map<Address, std::uint32_t> entry_counts_;
  std::multimap<Address, Session> sessions_;
  bool has_states_ = false;
  Buffer body_;
  Update update_;
};

/// Both ends have addresses of one family.
struct MrtSession {
  MrtPeer peer;
  MrtPeer local;
};

/// Records an UPDATE that was received on a session with these options.
void append_mrt_message(Buffer& out, std::uint32_t time, const MrtSession& session, Bytes message,
                        const DecodeOptions& options);
void append_mrt_state(Buffer& out, std::uint32_t time, const MrtSession& session, bool established);

/// TABLE_DUMP_V2: first the peers, and then each prefix.
class MrtTableWriter {
 public:
  struct Entry {
    /// An index into the peers.
    std::uint16_t peer = 0;
    std::uint32_t path_id = 0;
    AttributesView attributes;
    /// When the route came, in seconds since 1970. 0 stands for the time of the dump.
    std::uint32_t time = 0;
  };

  explicit MrtTableWriter(std::uint32_t time) : time_(time) {}

  void append_peers(Buffer& out, std::uint32_t collector_id, std::span<const MrtPeer> peers) const;
  /// An entry whose attributes exceed 65,535 octets has no form, and is left out.
  void append_routes(Buffer& out, const Prefix& prefix, std::span<const Entry> entries);

 private:
  std::uint32_t time_;
  std::uint32_t sequence_ = 0;
};

}  // namespace pathseal::bgp
