// A subsystem of an SSH server, as RTR uses it (RFC 8210 section 9.1).
#include <fmt/core.h>
#include <libssh/libssh.h>
#include <poll.h>

#include <sstream>

#include "bgpd/base/client/transport.hpp"
#include "bgpd/base/waiter.hpp"
#include "support/files.hpp"

namespace pathseal::daemon {
namespace {

using Key = std::unique_ptr<ssh_key_struct, decltype(&ssh_key_free)>;

Key read_host_key(const SshConfig& config) {
  std::string type;
  std::string base64;
  std::istringstream(config.host_key) >> type >> base64;
  ssh_key key = nullptr;
  const auto kind = ssh_key_type_from_name(type.c_str());
  if (kind == SSH_KEYTYPE_UNKNOWN || ssh_pki_import_pubkey_base64(base64.c_str(), kind, &key) != SSH_OK) {
    throw std::runtime_error("host-key must be a public key such as \"ssh-ed25519 AAAA...\"");
  }
  return {key, ssh_key_free};
}

Key read_private_key(const SshConfig& config) {
  try {
    const std::string content = support::read_file(config.private_key, std::size_t{1} << 20U);
    ssh_key key = nullptr;
    // With an empty passphrase, an encrypted key fails and nobody is asked.
    if (ssh_pki_import_privkey_base64(content.c_str(), "", nullptr, nullptr, &key) != SSH_OK)
      throw std::runtime_error("it is not an unencrypted private key");
    return {key, ssh_key_free};
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("cannot use {}: {}", config.private_key.string(), error.what()));
  }
}

class SshTransport : public Transport {
 public:
  SshTransport(Fd socket, std::string role, const SshConfig& config, const std::string& subsystem,
               const std::stop_token& stop)
      : descriptor_(socket.get()), role_(std::move(role)), waiter_(stop), session_(ssh_new(), ssh_free) {
    if (!session_) throw std::bad_alloc();
    const Key pinned = read_host_key(config);
    configure(config, pinned);
    socket.release();  // libssh closes it from here on.
    ssh_session session = session_.get();
    complete([&] { return ssh_connect(session); }, SSH_AGAIN, "the SSH handshake");
    check_host_key(pinned);
    if (config.private_key.empty()) {
      complete([&] { return ssh_userauth_password(session, nullptr, config.password.c_str()); },
               SSH_AUTH_AGAIN, "SSH authentication");
    } else {
      const Key key = read_private_key(config);
      complete([&] { return ssh_userauth_publickey(session, nullptr, key.get()); }, SSH_AUTH_AGAIN,
               "SSH authentication");
    }
    channel_ = ssh_channel_new(session);
    if (channel_ == nullptr) fail("opening the SSH channel");
    complete([&] { return ssh_channel_open_session(channel_); }, SSH_AGAIN, "opening the SSH channel");
    complete([&] { return ssh_channel_request_subsystem(channel_, subsystem.c_str()); }, SSH_AGAIN,
             "starting the " + subsystem + " subsystem");
  }

  // libssh may hold data that poll cannot see, so waiting comes only after an empty read.
  bgp::Bytes read(Time deadline) override {
    const auto size = static_cast<std::uint32_t>(buffer_.size());
    // What the server writes to its stderr would otherwise pile up.
    const int noise = ssh_channel_read_nonblocking(channel_, buffer_.data(), size, 1);
    const int count = ssh_channel_read_nonblocking(channel_, buffer_.data(), size, 0);
    if (count > 0) return bgp::Bytes(buffer_).first(count);
    if (noise <= 0) {
      if (count == SSH_EOF || ssh_channel_is_closed(channel_) != 0 || ssh_is_connected(session_.get()) == 0)
        throw std::runtime_error(role_ + " closed the connection");
      if (count == SSH_ERROR) fail("SSH");
    }
    static_cast<void>(waiter_.wait(descriptor_, POLLIN, deadline));
    return {};
  }

  void write(bgp::Bytes bytes, Seconds patience) override {
    const auto attempt = [&] {
      const int count = ssh_channel_write(channel_, bytes.data(), static_cast<std::uint32_t>(bytes.size()));
      if (count < 0) return count;
      bytes = bytes.subspan(count);
      return bytes.empty() ? ssh_blocking_flush(session_.get(), 0) : SSH_AGAIN;
    };
    complete(attempt, SSH_AGAIN, "sending", patience);
  }

 private:
  void configure(const SshConfig& config, const Key& pinned) {
    ssh_session session = session_.get();
    const bool read_config_files = false;
    const ssh_keytypes_e type = ssh_key_type(pinned.get());
    // A server with several host keys has to show the one that is pinned.
    const char* algorithms =
        type == SSH_KEYTYPE_RSA ? "rsa-sha2-512,rsa-sha2-256" : ssh_key_type_to_char(type);
    if (ssh_options_set(session, SSH_OPTIONS_HOST, "server") < 0 ||
        ssh_options_set(session, SSH_OPTIONS_FD, &descriptor_) < 0 ||
        ssh_options_set(session, SSH_OPTIONS_USER, config.user.c_str()) < 0 ||
        ssh_options_set(session, SSH_OPTIONS_PROCESS_CONFIG, &read_config_files) < 0 ||
        ssh_options_set(session, SSH_OPTIONS_COMPRESSION, "no") < 0 ||
        ssh_options_set(session, SSH_OPTIONS_HOSTKEYS, algorithms) < 0) {
      fail("setting up SSH");
    }
    ssh_set_blocking(session, 0);
  }

  void check_host_key(const Key& pinned) const {
    ssh_key shown = nullptr;
    if (ssh_get_server_publickey(session_.get(), &shown) != SSH_OK) fail("reading the host key");
    const Key cleanup(shown, ssh_key_free);
    if (ssh_key_cmp(shown, pinned.get(), SSH_KEY_CMP_PUBLIC) != 0) {
      throw std::runtime_error(role_ + "'s host key is not the one in the configuration");
    }
  }

  [[noreturn]] void fail(std::string_view step) const {
    throw std::runtime_error(
        fmt::format("{} failed: {}", step, bgp::printable(bgp::as_bytes(ssh_get_error(session_.get())))));
  }

  void complete(const std::function<int()>& attempt, int again, std::string_view step,
                Seconds patience = kTransportTimeout) const {
    const Time deadline = std::chrono::steady_clock::now() + patience;
    for (int result = attempt(); result != SSH_OK; result = attempt()) {
      if (result != again) fail(step);
      const bool sending = (ssh_get_poll_flags(session_.get()) & SSH_WRITE_PENDING) != 0;
      waiter_.require(descriptor_, sending ? POLLIN | POLLOUT : POLLIN, deadline, step);
    }
  }

  int descriptor_;
  std::string role_;
  Waiter waiter_;
  bgp::Buffer buffer_ = bgp::Buffer(std::size_t{1} << 16U);
  std::unique_ptr<ssh_session_struct, decltype(&ssh_free)> session_;
  ssh_channel channel_ = nullptr;  // Owned by the session.
};

}  // namespace

void check_credentials(const SshConfig& config) {
  read_host_key(config);
  if (!config.private_key.empty()) read_private_key(config);
}

std::unique_ptr<Transport> connect_ssh(const Destination& destination, const SshConfig& config,
                                       const std::string& subsystem, const std::stop_token& stop) {
  return std::make_unique<SshTransport>(open_tcp_connection(destination, stop), destination.role, config,
                                        subsystem, stop);
}

}  // namespace pathseal::daemon
