#include "tests/support/system_test.hpp"

#include <filesystem>
#include <sstream>
#include <stdexcept>

namespace rclprof::test {
namespace {

void require(bool succeeded, const std::string& complaint, const Outcome& outcome) {
  if (succeeded) return;
  std::ostringstream message;
  message << complaint << ": " << outcome;
  throw std::runtime_error(message.str());
}

}  // namespace

std::string built(const std::string& relative) { return RCLPROF_BUILD_DIR "/" + relative; }

std::string program(const std::string& name) { return built("tests/programs/" + name); }

std::string plan_for(const Json& id, const std::string& algorithm, const std::string& cpu) {
  const std::string lock = "[[lock]]\nid = " + id.dump() + "\nalgorithm = \"" + algorithm + "\"\n";
  if (algorithm != "rcl") return "version = 1\n" + lock;
  return "version = 1\n[[server]]\nid = 0\ncpu = " + cpu + "\n" + lock + "server = 0\n";
}

SystemTest::SystemTest() {
  std::filesystem::create_directory(dir_ / "recordings");
  env_["RCLPROF_RECORDING_DIR"] = dir_ / "recordings";
  env_["XDG_CONFIG_HOME"] = dir_ / "config";  // hides the developer's calibration
}

Command SystemTest::command(const Args& argv) const {
  return {.argv = argv, .cwd = dir_.path(), .env = env_};
}

Command SystemTest::rclprof_command(const Args& arguments) const {
  return command(concat({rclprof_}, arguments));
}

std::string SystemTest::words_of(const Args& arguments) const {
  std::istringstream words(rclprof(arguments).out);
  std::string joined;
  for (std::string word; words >> word;) joined += word + " ";
  return joined;
}

Json SystemTest::report(const std::string& file, const Args& options) const {
  const Outcome outcome =
      rclprof(concat({"report", file, "--machine", "magnycours", "--format", "json"}, options));
  require(outcome.status == 0, "report failed", outcome);
  return parse_json(outcome.out);
}

Profiled SystemTest::run(const Args& argv, const Args& options) const {
  std::filesystem::remove(dir_ / "rclprof.db");
  const Outcome outcome = rclprof(concat(concat({"run"}, options), concat({"--"}, argv)));
  require(dir_.has("rclprof.db"), "run left no profile", outcome);
  return {outcome, report()};
}

Json SystemTest::profile(const Args& argv, const Args& options) const {
  const Profiled profiled = run(argv, options);
  require(profiled.status == 0, "the program failed under run", profiled);
  return profiled.report;
}

Applied SystemTest::launch(const Args& how, const Args& argv) const {
  std::filesystem::remove(dir_ / "stats.json");
  const Outcome outcome =
      rclprof(concat(concat({"apply", "--stats", "stats.json"}, how), concat({"--"}, argv)));
  require(dir_.has("stats.json"), "apply left no statistics", outcome);
  return {outcome, parse_json(dir_.read("stats.json"))};
}

Json SystemTest::apply(const Args& how, const Args& argv) const {
  const Applied applied = launch(how, argv);
  require(applied.status == 0, "the program failed under apply", applied);
  return applied.stats;
}

}  // namespace rclprof::test
