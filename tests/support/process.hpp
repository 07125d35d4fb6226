#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

namespace rclprof::test {

using Args = std::vector<std::string>;

/// `first` followed by `second`.
Args concat(Args first, const Args& second);

struct Command {
  Args argv;                               // argv[0] is looked up in PATH
  std::filesystem::path cwd;               // empty for ours
  std::map<std::string, std::string> env;  // laid over ours
  std::string input;
  std::chrono::milliseconds timeout = std::chrono::seconds(60);
};

struct Outcome {
  int status = 0;  // as a shell gives it: 128 + N for signal N, 126 or 127 if exec failed
  std::string out;
  std::string err;
};
std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

/// A command in a process group of its own, which is killed when this is destroyed.
class Process {
 public:
  explicit Process(Command command);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  bool running() const;
  /// What the command and its descendants have written so far.
  std::string out() const;
  std::string err() const;

  void signal(int number) const;
  /// Signals the command and its descendants, as a terminal does.
  void signal_group(int number) const;

  /// Both throw std::runtime_error, quoting the output, if they wait in vain.
  Outcome wait() const;
  void wait_for_output(std::string_view text) const;

 private:
  /// An anonymous file. Unlike a pipe it never fills, and a daemon may keep it open.
  class Stream {
   public:
    explicit Stream(std::string_view contents = {});
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;
    ~Stream();
    int fd() const { return fd_; }
    std::string contents() const;

   private:
    int fd_;
  };

  [[noreturn]] void give_up_on(const std::string& awaited) const;

  Command command_;
  Stream in_;
  Stream out_;
  Stream err_;
  std::chrono::steady_clock::time_point deadline_;
  // Reaped only by the destructor, so that until then no other process can be given this id.
  pid_t pid_ = -1;
};

/// Runs `command` to its end.
Outcome execute(Command command);

/// Polls `condition`. False if it did not come true in time.
bool eventually(const std::function<bool()>& condition,
                std::chrono::milliseconds patience = std::chrono::seconds(30));

/// The CPUs that this thread may run on, ascending.
std::vector<int> allowed_cpus();

}  // namespace rclprof::test
