#pragma once

// Fitting text to current_page(). All text here must have been through printable(), and may then
// have been styled(): styles take no room, and are never cut.

#include <cstddef>
#include <string>
#include <string_view>

#include "support/terminal/table.hpp"
#include "support/terminal/terminal.hpp"

namespace rclprof {

/// The columns that a terminal gives a character, as the C library knows them.
std::size_t character_width(char32_t code);

/// Two for most East Asian characters and emoji, else one. It is the same on every system.
std::size_t rough_width(char32_t code);

using Measure = std::size_t (*)(char32_t);

/// The columns that `text` takes.
std::size_t display_width(std::string_view text, Measure measure = character_width);

/// `text` in at most `width` columns, with ".." for what is cut from its middle.
std::string fit(std::string_view text, std::size_t width, Measure measure = character_width);

/// The same, but a C++ name loses its outer scopes first.
std::string fit_name(std::string_view name, std::size_t width);

/// Removes a line of at most `width` columns from `text`, ending it at a space if there is one.
std::string_view take_line(std::string_view& text, std::size_t width);

/// `text` as whole lines within the page: the first starts with `lead`, the others with `indent`.
/// Long lines are hard to read, so only a single word may take one past kPageWidth.
std::string wrap(std::string_view text, std::string_view lead = "", std::string_view indent = "");

}  // namespace rclprof
