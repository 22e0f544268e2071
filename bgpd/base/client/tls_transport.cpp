// RTR over TLS (RFC 8210 section 9.2).
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>

#include "bgpd/base/client/transport.hpp"

namespace pathseal::daemon {
namespace {

using Context = std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)>;

std::string take_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (code == 0) return "the cache closed the connection";
  if (ERR_SYSTEM_ERROR(code)) return error_text(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason != nullptr ? reason : "unknown error";
}

void require(bool succeeded, const std::string& failure) {
  if (!succeeded) throw std::runtime_error(failure + ": " + take_error());
}

// Made anew for each connection, so that renewed certificates are picked up.
Context make_context(const TlsConfig& config) {
  ERR_clear_error();
  Context context(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  SSL_CTX* raw = context.get();
  require(raw != nullptr && SSL_CTX_set_min_proto_version(raw, TLS1_2_VERSION) == 1, "cannot set up TLS");
  SSL_CTX_set_verify(raw, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_options(raw, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_clear_mode(raw, SSL_MODE_AUTO_RETRY);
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

class TlsTransport : public Transport {
 public:
  TlsTransport(Fd socket, const TlsConfig& config, const Waiter& waiter)
      : socket_(std::move(socket)),
        waiter_(&waiter),
        session_(SSL_new(make_context(config).get()), SSL_free) {
    SSL* session = session_.get();
    require(session != nullptr && SSL_set_fd(session, socket_.get()) == 1, "cannot set up TLS");
    // The RFC rules out the common name.
    SSL_set_hostflags(session, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT | X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    std::string name = config.server_name;
    require(SSL_set1_host(session, name.c_str()) == 1, "cannot use the server name");
    if (!Address::parse(name))
      SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, name.data());
    complete([&] { return SSL_connect(session); }, "the TLS handshake");
  }

  TlsTransport(const TlsTransport&) = delete;
  TlsTransport& operator=(const TlsTransport&) = delete;
  ~TlsTransport() override {
    if (!failed_) SSL_shutdown(session_.get());
  }

  [[nodiscard]] int descriptor() const override { return socket_.get(); }

  std::size_t read(std::span<std::uint8_t> buffer) override {
    ERR_clear_error();
    const int count = SSL_read(session_.get(), buffer.data(), static_cast<int>(buffer.size()));
    if (count > 0) return count;
    awaited_events(count, "TLS");
    return 0;
  }

  void write(bgp::Bytes bytes) override {
    complete([&] { return SSL_write(session_.get(), bytes.data(), static_cast<int>(bytes.size())); },
             "sending");
  }

 private:
  short awaited_events(int result, const std::string& step) {
    const int error = SSL_get_error(session_.get(), result);
    if (error == SSL_ERROR_WANT_READ) return POLLIN;
    if (error == SSL_ERROR_WANT_WRITE) return POLLOUT;
    failed_ = true;
    const long verdict = SSL_get_verify_result(session_.get());
    if (verdict != X509_V_OK) {
      throw std::runtime_error(std::string("the cache's certificate is refused: ") +
                               X509_verify_cert_error_string(verdict));
    }
    throw std::runtime_error(step + " failed: " + take_error());
  }

  void complete(const std::function<int()>& attempt, const std::string& step) {
    const Time deadline = std::chrono::steady_clock::now() + kTransportTimeout;
    while (true) {
      ERR_clear_error();
      const int result = attempt();
      if (result > 0) return;
      waiter_->require(socket_.get(), awaited_events(result, step), deadline, step);
    }
  }

  Fd socket_;
  const Waiter* waiter_;
  std::unique_ptr<SSL, decltype(&SSL_free)> session_;
  bool failed_ = false;
};

}  // namespace

void check_credentials(const TlsConfig& config) { make_context(config); }

std::unique_ptr<Transport> start_tls(Fd socket, const TlsConfig& config, const Waiter& waiter) {
  return std::make_unique<TlsTransport>(std::move(socket), config, waiter);
}

}  // namespace pathseal::daemon
