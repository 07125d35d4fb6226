#pragma once

// The files in assets/, as embed.cmake builds them in.

namespace rclprof::html {

struct Asset {
  const char* text;
  const char* sha256;  // of the text, in base 64
};

extern const Asset kStyle;
extern const Asset kScript;

}  // namespace rclprof::html
