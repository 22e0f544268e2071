// One NETCONF session without its I/O: the hellos, and then a reply for each <rpc>.
#pragma once

#include "cli/netconf/framing.hpp"
#include "cli/netconf/operations.hpp"

namespace pathseal::cli::netconf {

class Session {
 public:
  struct Ends {
    Ask ask;
    /// Ends the session in the daemon, which releases its locks.
    std::function<void()> release;
    /// To the client.
    std::function<void(std::string_view)> write;
  };

  /// Sends our hello.
  Session(std::uint32_t id, Ends ends);

  /// Returns false after <close-session>. Throws std::runtime_error if the session must end for another
  /// cause.
  bool receive(std::string_view bytes);
  [[nodiscard]] bool is_within_message() const { return reader_.is_within_message(); }

 private:
  void take_hello(const std::string& message);
  bool answer(const std::string& message);
  void send_error(Element reply, const Failure& failure) const;
  void send(const Element& message) const { ends_.write(frame(print_xml(message), framing_)); }

  Ends ends_;
  Operations operations_;
  MessageReader reader_;
  Framing framing_ = Framing::end_of_message;
  bool has_hello_ = false;
};

}  // namespace pathseal::cli::netconf
