// NETCONF's messages as trees of the API's Elements, and the errors that a client gets for them.
#pragma once

#include <pathseal/v1/datastores.pb.h>

#include <stdexcept>

namespace pathseal::cli::netconf {

using v1::Element;
using Failure = v1::DatastoreResponse::Failure;

constexpr std::string_view kBaseNamespace = "urn:ietf:params:xml:ns:netconf:base:1.0";
constexpr std::string_view kOwnNamespace = "urn:pathseal:config";

/// It becomes an <rpc-error>.
class RpcError : public std::runtime_error {
 public:
  explicit RpcError(const Failure& failure) : std::runtime_error(failure.message()), failure_(failure) {}
  RpcError(const char* tag, const std::string& message, const std::string& bad_element = "",
           const std::string& bad_attribute = "");
  [[nodiscard]] const Failure& failure() const { return failure_; }

 private:
  Failure failure_;
};

/// Refuses a DOCTYPE, and with it all entities but XML's own. Throws RpcError.
Element parse_xml(std::string_view text);
std::string print_xml(const Element& root);

Element make_element(std::string_view xmlns, std::string_view name);
/// In the parent's namespace.
Element& add_child(Element& parent, std::string_view name, std::string_view text = "");
/// For a prefix that the element's text uses.
void declare_prefix(Element& element, std::string_view prefix, std::string_view xmlns);

}  // namespace pathseal::cli::netconf
