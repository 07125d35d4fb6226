#pragma once

// What the place that output goes to can show: how wide it is, and whether to colour.

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace rclprof {

/// The width of files and pipes.
inline constexpr std::size_t kPageWidth = 100;

struct TerminalSize {
  std::size_t columns = 0;
  std::size_t rows = 0;
};

bool is_terminal(int descriptor);

/// The window as it is now. Absent unless `descriptor` is a terminal that knows its size.
std::optional<TerminalSize> terminal_size(int descriptor);

enum class ColorMode : std::uint8_t { kAuto, kOn, kOff };

/// Of "always" or "never". Any other word is kAuto.
ColorMode color_mode(std::string_view word);

/// kAuto colours a terminal, unless NO_COLOR is set and not empty, or TERM is "dumb".
bool use_color(int descriptor, ColorMode mode = ColorMode::kAuto);

/// The default is the page of a file.
struct TextPage {
  std::size_t width = kPageWidth;
  bool color = false;
};

/// On a terminal the width is COLUMNS, or else the window's.
TextPage page_of(int descriptor, ColorMode mode = ColorMode::kAuto);

/// Of the file `output`, or of standard output if there is none.
TextPage page_of(const std::optional<std::filesystem::path>& output, ColorMode mode);

/// The page that text is laid out for: that of the innermost PageScope, or else the width of
/// standard output without colour.
TextPage current_page();

/// Sets this thread's current_page() for as long as it lives.
class PageScope {
 public:
  explicit PageScope(TextPage page);
  PageScope(const PageScope&) = delete;
  PageScope& operator=(const PageScope&) = delete;
  ~PageScope();

 private:
  std::optional<TextPage> outer_;
};

/// Only the terminal's own palette is used, so that its theme keeps them readable.
enum class TextStyle : std::uint8_t { kPlain, kBold, kDim, kRed, kGreen, kYellow, kCyan };

/// `text` in that style if current_page() has colour, or else as it is. Styles do not nest.
std::string styled(std::string_view text, TextStyle style);

/// The length of the escape sequence from styled() that starts `text`, or 0.
std::size_t style_length(std::string_view text);

}  // namespace rclprof
