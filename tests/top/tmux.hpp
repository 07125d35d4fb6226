#pragma once

#include <regex.h>

#include <stdexcept>
#include <string>

#include "tests/support/process.hpp"

namespace rclprof::test {

/// An extended regular expression, in which ^ and $ match at each line.
inline bool matches(const std::string& text, const std::string& pattern) {
  regex_t compiled;
  if (regcomp(&compiled, pattern.c_str(), REG_EXTENDED | REG_NEWLINE | REG_NOSUB) != 0) {
    throw std::runtime_error("bad pattern " + pattern);
  }
  const bool found = regexec(&compiled, text.c_str(), 0, nullptr, 0) == 0;
  regfree(&compiled);
  return found;
}

/// A real terminal of 100 by 30, with a server of its own whose socket is in `shell.cwd`.
class Tmux {
 public:
  explicit Tmux(const Command& shell) : client_(client_for(shell)), server_(with({"-D"})) {
    eventually([&] { return std::filesystem::exists(shell.cwd / "tmux") || !server_.running(); });
    const Command start = with(concat({"-N", "new-session", "-d", "-x100", "-y30"}, shell.argv));
    if (!eventually([&] { return execute(start).status == 0; })) {
      throw std::runtime_error("tmux did not start: " + server_.err());
    }
  }

  std::string ask(const Args& request) const {
    const Outcome outcome = execute(with(request));
    if (outcome.status != 0) throw std::runtime_error("tmux failed: " + outcome.err);
    return outcome.out;
  }
  /// Each word is the name of a key, or else text.
  void press(const Args& keys) const { ask(concat({"send-keys", "--"}, keys)); }
  std::string screen() const { return ask({"capture-pane", "-p", "-J"}); }
  std::string value(const std::string& format) const {
    const std::string line = ask({"display-message", "-p", format});
    return line.substr(0, line.size() - 1);
  }

  /// Returns the first screen that matches. Throws, quoting the screen, if none does.
  std::string await(const std::string& pattern) const {
    std::string seen;
    if (eventually([&] { return matches(seen = screen(), pattern); })) return seen;
    throw std::runtime_error("waited in vain for " + pattern + " in:\n" + seen);
  }

 private:
  static Command client_for(Command command) {
    command.argv = {"tmux", "-u", "-f", "/dev/null", "-S", "tmux"};
    command.env["LC_ALL"] = "C.UTF-8";
    command.env["TMUX"] = "";
    return command;
  }
  Command with(const Args& arguments) const {
    Command command = client_;
    command.argv = concat(command.argv, arguments);
    return command;
  }

  Command client_;
  Process server_;
};

}  // namespace rclprof::test
