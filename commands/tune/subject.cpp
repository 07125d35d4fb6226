#include "commands/tune/subject.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "support/error.hpp"
#include "support/terminal/say.hpp"

namespace rclprof::tuner {
namespace {

constexpr double kPollSeconds = 0.01;

template <class Address>
bool connects(int family, const Address& address) {
  const Descriptor connection(socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval limit{0, 200'000};  // a full backlog would hold connect() for minutes
  setsockopt(connection.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
  return connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) ==
         0;
}

bool accepts(int port) {
  const in_port_t number = htons(port);
  return connects(AF_INET, sockaddr_in{AF_INET, number, {htonl(INADDR_LOOPBACK)}}) ||
         connects(AF_INET6, sockaddr_in6{AF_INET6, number, 0, in6addr_loopback});
}

Reading failure(const std::string& what, const Job& job) {
  const std::string words = job.last_words();
  return {.remark = words.empty() ? what : what + " (its last line: " + words + ")"};
}

Reading overdue(const std::string& what) { return {.timed_out = true, .remark = what}; }

}  // namespace

Runner::Runner(Supervisor& supervisor, const Subject& subject)
    : supervisor_(supervisor), subject_(subject) {
  struct stat input {};
  if (fstat(STDIN_FILENO, &input) != 0) return;
  if (S_ISREG(input.st_mode)) input_ = "/proc/self/fd/0";  // opened anew, so from its start
  if (S_ISFIFO(input.st_mode)) {
    say("a pipe cannot be read twice, so the command gets no input. Redirect a file if it needs "
        "any.");
  }
}

Reading Runner::measure(Job& job, Clock::time_point deadline, const std::string& whose) const {
  const std::optional<int> status = job.wait(deadline);
  if (!status) return overdue(whose + "did not end");
  if (*status != subject_.status) {
    return failure(fmt::format("{}ended with status {}", whose, *status), job);
  }
  if (!subject_.metric) return {job.seconds()};
  const std::optional<double> value = subject_.metric->find_in(job.output());
  if (!value) return failure(whose + "printed no positive number that --metric finds", job);
  return {subject_.metric->flip(*value)};
}

bool Runner::is_ready(Clock::time_point deadline) {
  if (subject_.port && !accepts(*subject_.port)) return false;
  return !subject_.ready ||
         Job(supervisor_, {"/bin/sh", "-c", *subject_.ready}, Job::kErrors).wait(deadline) == 0;
}

Reading Runner::serve(const std::vector<std::string>& command, Clock::time_point deadline) {
  if (subject_.port && accepts(*subject_.port)) {
    throw Error(
        fmt::format("something listens on port {} already, and would be measured instead. "
                    "Stop it: tune starts the server itself.",
                    *subject_.port));
  }
  Job server(supervisor_, command, Job::kErrors, input_);
  do {
    if (const std::optional<int> status = server.wait(after(kPollSeconds))) {
      return failure(fmt::format("ended with status {} before it was ready{}", *status,
                                 *status == 0 ? ", but a server must stay in the foreground" : ""),
                     server);
    }
    if (Clock::now() >= deadline) return overdue("was not ready");
  } while (!is_ready(deadline));

  Job load(supervisor_, {"/bin/sh", "-c", subject_.load.value_or("")},
           subject_.metric ? Job::kErrorsAndOutput : Job::kErrors);
  Reading reading = measure(load, deadline, "had a load command that ");
  if (const std::optional<int> status = server.wait(); status && (*status != 0 || !reading.cost)) {
    return failure(fmt::format("ended with status {} under load", *status), server);
  }
  if (!reading.cost) return reading;
  server.send(SIGTERM);
  const std::optional<int> status = server.wait(deadline);
  if (!status) return overdue("did not end on SIGTERM");
  if (!server_status_) server_status_ = status;
  // A signal that comes just before a server's handler is set gives the one status for the other.
  const auto orderly = [](int code) { return code == 0 || code == 128 + SIGTERM; };
  if (status != server_status_ && !(orderly(*status) && orderly(*server_status_))) {
    return failure(fmt::format("ended with status {} on SIGTERM", *status), server);
  }
  reading.remark = server.notice().value_or("");
  return reading;
}

Reading Runner::run(const std::vector<std::string>& arguments, double limit_seconds) {
  const Clock::time_point started = Clock::now();
  const std::vector<std::string> command =
      arguments.empty() ? subject_.command : Supervisor::rclprof(arguments, subject_.command);
  Reading reading;
  if (subject_.load) {
    reading = serve(command, after(limit_seconds));
  } else {
    Job job(supervisor_, command, subject_.metric ? Job::kErrorsAndOutput : Job::kErrors, input_);
    reading = measure(job, after(limit_seconds), "");
    if (reading.cost) reading.remark = job.notice().value_or("");
  }
  if (reading.timed_out) reading.remark += fmt::format(" within {:.3g} s", limit_seconds);
  reading.seconds = seconds_since(started);
  return reading;
}

}  // namespace rclprof::tuner
