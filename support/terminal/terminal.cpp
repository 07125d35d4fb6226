#include "support/terminal/terminal.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdlib>
#include <utility>

namespace rclprof {
namespace {

constexpr std::size_t kLeastWidth = 24;  // a narrower terminal is left to fold the lines itself
constexpr std::size_t kMostWidth = 1000;
constexpr std::string_view kIntroducer = "\x1b[";

thread_local std::optional<TextPage> scoped_page;

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

std::size_t terminal_width(int descriptor) {
  const std::string_view text = variable("COLUMNS");
  const char* end = text.data() + text.size();
  std::size_t columns = 0;
  if (std::from_chars(text.data(), end, columns).ptr != end || columns == 0) {
    columns = terminal_size(descriptor).value_or(TerminalSize{kPageWidth}).columns;
  }
  return std::clamp(columns, kLeastWidth, kMostWidth);
}

}  // namespace

bool is_terminal(int descriptor) { return isatty(descriptor) != 0; }

std::optional<TerminalSize> terminal_size(int descriptor) {
  winsize size{};
  if (ioctl(descriptor, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) return std::nullopt;
  return TerminalSize{size.ws_col, size.ws_row};
}

ColorMode color_mode(std::string_view word) {
  return word == "always" ? ColorMode::kOn : word == "never" ? ColorMode::kOff : ColorMode::kAuto;
}

bool use_color(int descriptor, ColorMode mode) {
  if (mode != ColorMode::kAuto) return mode == ColorMode::kOn;
  return is_terminal(descriptor) && variable("NO_COLOR").empty() && variable("TERM") != "dumb";
}

TextPage page_of(int descriptor, ColorMode mode) {
  return {is_terminal(descriptor) ? terminal_width(descriptor) : kPageWidth,
          use_color(descriptor, mode)};
}

TextPage page_of(const std::optional<std::filesystem::path>& output, ColorMode mode) {
  return output ? TextPage{.color = mode == ColorMode::kOn} : page_of(STDOUT_FILENO, mode);
}

TextPage current_page() {
  return scoped_page ? *scoped_page : page_of(STDOUT_FILENO, ColorMode::kOff);
}

PageScope::PageScope(TextPage page) : outer_(std::exchange(scoped_page, page)) {}

PageScope::~PageScope() { scoped_page = outer_; }

std::string styled(std::string_view text, TextStyle style) {
  constexpr std::array kCodes = {"0m", "1m", "2m", "31m", "32m", "33m", "36m"};
  if (text.empty() || style == TextStyle::kPlain || !current_page().color) return std::string(text);
  return std::string(kIntroducer)
      .append(kCodes[static_cast<std::size_t>(style)])
      .append(text)
      .append(kIntroducer)
      .append(kCodes[0]);
}

std::size_t style_length(std::string_view text) {
  if (!text.starts_with(kIntroducer)) return 0;
  const std::size_t end = text.find_first_not_of("0123456789;", kIntroducer.size());
  return end != std::string_view::npos && text[end] == 'm' ? end + 1 : 0;
}

}  // namespace rclprof
