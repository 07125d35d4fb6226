#include <ostream>
#include <sstream>

#include "analyzer/formats/format.hpp"

namespace rclprof {

void write_html(const View& view, std::ostream& out) {
  std::ostringstream text;
  write_text(view, text);
  out << "<!doctype html><meta charset=utf-8><title>rclprof</title><pre>";
  for (const char c : text.str()) {
    if (c == '<' || c == '&') {
      out << "&#" << int{c} << ';';
    } else {
      out << c;
    }
  }
  out << "</pre>\n";
}

}  // namespace rclprof
