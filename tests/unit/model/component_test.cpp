#include "bgpd/model/component.hpp"

#include "tests/unit/test.hpp"

namespace pathseal::test {
namespace {

struct Recorder : daemon::Component {
  Recorder(std::string own_name, std::function<void(const std::string&)> note)
      : name(std::move(own_name)), step(std::move(note)) {}

  void prepare(const std::shared_ptr<const daemon::Config>& /*next*/) override { step("prepare-" + name); }
  void commit(const std::shared_ptr<const daemon::Config>& /*next*/) override { step("commit-" + name); }
  void abort() override { step("abort-" + name); }

  std::string name;
  std::function<void(const std::string&)> step;
};

TEST_CASE("components commit all or none") {
  const auto [failing, expected] = GENERATE(table<std::string, std::string>({
      {"", "prepare-a prepare-b store commit-a commit-b "},
      {"prepare-a", "prepare-a abort-a "},
      {"prepare-b", "prepare-a prepare-b abort-b abort-a "},
      {"store", "prepare-a prepare-b store abort-b abort-a "},
  }));
  std::string steps;
  const auto step = [&steps, fault = failing](const std::string& name) {
    steps += name + " ";
    if (name == fault) throw std::runtime_error(name);
  };
  Recorder first("a", step);
  Recorder second("b", step);
  std::string thrown;
  try {
    daemon::commit_together(std::array<daemon::Component*, 2>{&first, &second}, nullptr,
                            [&] { step("store"); });
  } catch (const std::runtime_error& error) {
    thrown = error.what();
  }
  CHECK(steps == expected);
  CHECK(thrown == failing);
}

}  // namespace
}  // namespace pathseal::test
