// OpenSSL's settings for a client that verifies its server.
#pragma once

#include <openssl/ssl.h>

#include <memory>

#include "bgpd/base/client/credentials.hpp"

namespace pathseal::daemon {

using TlsContext = std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)>;

/// It reads the files anew, so that renewed certificates are picked up. Both throw std::runtime_error.
TlsContext make_tls_context(const TlsConfig& config);
void expect_server_name(SSL* session, std::string name);

}  // namespace pathseal::daemon
