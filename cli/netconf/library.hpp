// What a server says of itself: its capabilities, the YANG library (RFC 8525, with the older tree that
// RFC 7950 asks for), and its schemas (RFC 6022).
#pragma once

#include "cli/netconf/xml.hpp"

namespace pathseal::cli::netconf {

constexpr std::string_view kBase10 = "urn:ietf:params:netconf:base:1.0";
constexpr std::string_view kBase11 = "urn:ietf:params:netconf:base:1.1";
constexpr std::string_view kMonitoringNamespace = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring";

class Library {
 public:
  using Module = v1::DatastoreResponse::Module;

  /// The answer to ListModules.
  explicit Library(const v1::DatastoreResponse& response);

  [[nodiscard]] std::vector<std::string> capabilities() const;
  void add_state(Element& data) const;
  /// Any revision, if that is empty. Throws RpcError.
  [[nodiscard]] const Module& find(std::string_view name, std::string_view revision) const;

 private:
  [[nodiscard]] Element yang_library() const;
  [[nodiscard]] Element modules_state() const;
  [[nodiscard]] Element netconf_state() const;

  std::vector<Module> modules_;
  /// It changes when any module does.
  std::string content_id_;
};

}  // namespace pathseal::cli::netconf
