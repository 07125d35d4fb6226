#pragma once

#include <string>
#include <string_view>

namespace rclprof {

/// A text file as an editor saved it, in UTF-8 with line feeds and no byte-order mark. UTF-16 and
/// UTF-32 are told by their mark or by their zero bytes. Throws Error, naming `source`.
std::string decode_text(std::string_view bytes, const std::string& source);

}  // namespace rclprof
