#include "commands/tune/tune.hpp"

#include "cli/number.hpp"
#include "cli/verb.hpp"

namespace rclprof::cli {
namespace {

template <class Number>
std::optional<Number> number(const Arguments& arguments, const std::string& option, Number least,
                             int most, const char* what) {
  const std::optional<std::string> text = arguments.get(option);
  if (!text) return std::nullopt;
  return number_in<Number>(*text, least, most,
                           option + " needs " + what + " up to " + std::to_string(most));
}

int perform_tune(const Arguments& arguments) {
  if (arguments.has("--metric") != arguments.has("--better")) {
    throw UsageError("--metric goes with --better higher or --better lower.");
  }
  if (arguments.has("--load") != (arguments.has("--port") || arguments.has("--ready"))) {
    throw UsageError("--load goes with --port or --ready, which tell when the server is ready.");
  }
  const auto seconds = [&](const char* option) {
    return number(arguments, option, 0.001, 1'000'000, "a positive number of seconds");
  };
  TuneRequest request;
  request.output = arguments.get("--output").value_or(request.output);
  request.machine = arguments.get("--machine");
  request.budget_seconds = seconds("--budget").value_or(request.budget_seconds);
  request.timeout_seconds = seconds("--timeout");
  tuner::Subject& subject = request.subject;
  subject.command = arguments.command;
  subject.status = number(arguments, "--status", 0, 255, "an exit status").value_or(0);
  subject.load = arguments.get("--load");
  subject.port = number(arguments, "--port", 1, 65535, "a port number");
  subject.ready = arguments.get("--ready");
  try {
    if (const auto pattern = arguments.get("--metric")) {
      subject.metric.emplace(*pattern, arguments.get("--better") == "higher");
    }
    if (const auto list = arguments.get("--algorithm")) {
      request.algorithms = tuner::parse_algorithms(*list);
    }
  } catch (const Error& error) {
    throw UsageError(error.what());
  }
  tune(request);
  return 0;
}

}  // namespace

Verb tune_verb() {
  return {
      "tune",
      "Try plans on a program, and write the one that measurably helps",
      "rclprof tune -- ./app\n"
      "rclprof tune --metric 'ops/s: ([0-9.]+)' --better higher -- ./app\n"
      "rclprof tune --port 8080 --load './client 8080' -- ./server",
      true,
      {{"-o,--output", "OUT.toml", "The plan to write (default: plan.toml)"},
       {"--budget", "SECONDS", "The most time to take (default: 120)"},
       {"--timeout", "SECONDS", "Drop a plan whose run takes longer (default: 3 bare runs + 2 s)"},
       {"--metric", "REGEX", "Judge by the number that this finds in the output, not by time"},
       {"--better", "WAY", "Whether that number should be higher or lower", {"higher", "lower"}},
       {"--load", "COMMAND", "The program is a server: measure this shell command instead"},
       {"--port", "N", "The server is ready once this loopback TCP port accepts"},
       {"--ready", "COMMAND", "The server is ready once this shell command succeeds"},
       {"--status", "N", "The exit status of a good run (default: 0)"},
       {"--algorithm",
        "LIST",
        "Try only these, as in loiter,mcs:wait=yield,rcl",
        {},
        applicable_algorithms(rcl::kAlgorithmNames)},
       {"--machine", "NAME|FILE", "Whose advice to try first (see: rclprof machines)"}},
      perform_tune,
      false};
}

}  // namespace rclprof::cli
