#include "bgpd/base/client/tls_context.hpp"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "bgpd/base/scoped_address.hpp"
#include "bgpd/base/system.hpp"

namespace pathseal::daemon {
namespace {

std::string take_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return error_text(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

void require(bool succeeded, const std::string& failure) {
  if (!succeeded) throw std::runtime_error(failure + ": " + take_error());
}

}  // namespace

TlsContext make_tls_context(const TlsConfig& config) {
  ERR_clear_error();
  TlsContext context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX* raw = context.get();
  require(raw != nullptr && SSL_CTX_set_min_proto_version(raw, TLS1_2_VERSION) == 1, "cannot set up TLS");
  SSL_CTX_set_verify(raw, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_options(raw, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  // OpenSSL would otherwise ask the terminal for the passphrase of an encrypted key.
  SSL_CTX_set_default_passwd_cb(raw, [](char*, int, int, void*) { return -1; });
  if (config.ca_file.empty()) {
    require(SSL_CTX_set_default_verify_paths(raw) == 1, "cannot read the system's certificates");
  } else {
    require(SSL_CTX_load_verify_file(raw, config.ca_file.c_str()) == 1,
            "cannot read " + config.ca_file.string());
  }
  if (!config.certificate.empty()) {
    require(SSL_CTX_use_certificate_chain_file(raw, config.certificate.c_str()) == 1,
            "cannot read " + config.certificate.string());
    require(SSL_CTX_use_PrivateKey_file(raw, config.private_key.c_str(), SSL_FILETYPE_PEM) == 1 &&
                SSL_CTX_check_private_key(raw) == 1,
            "cannot use " + config.private_key.string());
  }
  return context;
}

void expect_server_name(SSL* session, std::string name) {
  // RFC 8210 section 9.2 rules out the common name.
  SSL_set_hostflags(session, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  require(SSL_set1_host(session, name.c_str()) == 1, "cannot use the server name");
  if (!Address::parse(name))
    SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, name.data());
}

void check_credentials(const TlsConfig& config) { make_tls_context(config); }

}  // namespace pathseal::daemon
