#include "commands/top/screen.hpp"

#include <poll.h>
#include <sys/signalfd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "support/error.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof::live {
namespace {

using namespace std::chrono_literals;

// The alternate screen, no cursor, and no wrapping in case the terminal finds a name wider than we
// do.
constexpr std::string_view kEnter = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view kLeave = "\x1b[m\x1b[?7h\x1b[?25h\x1b[?1049l";
constexpr TerminalSize kUsualSize = {80, 24};
/// A shell sends no signal when it brings a running job to the foreground.
constexpr auto kBackgroundPeriod = 200ms;

void put(std::string_view text) {
  while (!text.empty()) {
    const ssize_t count = write(STDOUT_FILENO, text.data(), text.size());
    if (count >= 0) {
      text.remove_prefix(static_cast<std::size_t>(count));
    } else if (pollfd out{STDOUT_FILENO, POLLOUT, 0}; errno != EAGAIN || poll(&out, 1, -1) < 0) {
      return;  // the terminal has gone, which wait() will find
    }
  }
}

bool in_foreground() {
  const pid_t group = tcgetpgrp(STDIN_FILENO);
  return group < 0 || group == getpgrp();
}

/// Lets a blocked signal take its default action.
void suffer(int signal) {
  sigset_t only;
  sigemptyset(&only);
  sigaddset(&only, signal);
  raise(signal);
  sigprocmask(SIG_UNBLOCK, &only, nullptr);
  sigprocmask(SIG_BLOCK, &only, nullptr);
}

}  // namespace

bool Screen::is_available() {
  const char* kind = std::getenv("TERM");
  return is_terminal(STDIN_FILENO) && is_terminal(STDOUT_FILENO) && kind != nullptr &&
         *kind != '\0' && std::strcmp(kind, "dumb") != 0;
}

Screen::Screen() {
  sigset_t awaited;
  sigemptyset(&awaited);
  for (const int signal :
       {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGTSTP, SIGCONT, SIGWINCH}) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    if (action.sa_handler != SIG_IGN) sigaddset(&awaited, signal);
  }
  signals_ = Descriptor(signalfd(-1, &awaited, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!signals_)
    throw Error(std::string("cannot watch for signals: ") + std::strerror(errno) + ".");
  sigprocmask(SIG_BLOCK, &awaited, &earlier_mask_);
}

Screen::~Screen() {
  give_back();
  sigprocmask(SIG_SETMASK, &earlier_mask_, nullptr);
}

TerminalSize Screen::size() {
  const TerminalSize size = terminal_size(STDOUT_FILENO).value_or(kUsualSize);
  return size.columns != 0 && size.rows != 0 ? size : kUsualSize;
}

void Screen::take() {
  termios modes{};
  if (earlier_modes_ || !in_foreground() || tcgetattr(STDIN_FILENO, &modes) != 0) return;
  earlier_modes_ = modes;
  modes.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
  modes.c_cc[VMIN] = 1;
  modes.c_cc[VTIME] = 0;
  tcsetattr(STDIN_FILENO, TCSANOW, &modes);
  put(kEnter);
}

void Screen::give_back() {
  if (earlier_modes_ && in_foreground()) {
    put(kLeave);
    tcsetattr(STDIN_FILENO, TCSANOW, &*earlier_modes_);
  }
  earlier_modes_.reset();
}

void Screen::show(const Lines& lines) {
  take();
  if (!earlier_modes_) return;
  const std::size_t columns = size().columns;
  std::string text;
  for (std::size_t row = 0; row < lines.size(); ++row) {
    text += "\x1b[" + std::to_string(row + 1) + "H" + styled(lines[row].text, lines[row].style);
    // On a full line the cursor stands on the last character, which this would erase.
    if (display_width(lines[row].text) < columns) text += "\x1b[K";
  }
  put(text);
}

void Screen::handle(int signal) {
  if (signal == SIGWINCH) return;
  // After SIGSTOP, which gives no warning, a shell has had the terminal. So SIGCONT takes it anew.
  give_back();
  if (signal != SIGCONT) suffer(signal);
}

std::optional<std::string> Screen::wait(std::chrono::steady_clock::time_point deadline) {
  const auto left =
      std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
  const auto limit =
      std::clamp<std::chrono::milliseconds>(left, 0ms, earlier_modes_ ? 1h : kBackgroundPeriod);
  pollfd sources[] = {{signals_.get(), POLLIN, 0},
                      {STDIN_FILENO, static_cast<short>(earlier_modes_ ? POLLIN : 0), 0}};
  poll(sources, std::size(sources), static_cast<int>(limit.count()));
  if (sources[0].revents != 0) {
    for (signalfd_siginfo info{}; read(signals_.get(), &info, sizeof(info)) > 0;) {
      handle(static_cast<int>(info.ssi_signo));
    }
    return "";
  }
  if (sources[1].revents == 0) return "";
  char keys[4096];
  const ssize_t count = read(STDIN_FILENO, keys, sizeof(keys));
  if (count > 0) return std::string(keys, static_cast<std::size_t>(count));
  if (count < 0 && (errno == EAGAIN || errno == EINTR)) return "";
  return std::nullopt;
}

}  // namespace rclprof::live
