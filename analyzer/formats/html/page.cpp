#include <ostream>

#include "analyzer/formats/format.hpp"
#include "analyzer/formats/html/assets.hpp"
#include "analyzer/formats/html/page_data.hpp"

namespace rclprof {
namespace {

/// Only `<` can end a script element or start a comment in it, and JSON has it only in strings.
void write_within_script(std::string_view json, std::ostream& out) {
  for (std::size_t at = json.find('<'); at != std::string_view::npos; at = json.find('<')) {
    out << json.substr(0, at) << "\\u003c";
    json.remove_prefix(at + 1);
  }
  out << json;
}

}  // namespace

void write_html(const View& view, std::ostream& out) {
  const std::string data = html::page_data(view);
  // The policy admits our own script and style alone, and lets no string be parsed as markup.
  out << R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'sha256-)"
      << html::kScript.sha256 << "'; style-src 'sha256-" << html::kStyle.sha256
      << R"('; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rclprof report</title>
<style>)"
      << html::kStyle.text << R"(</style>
<body>
<p class="fallback">This report is drawn by its own script. If that may not run here, save the file
and open it, or use <code>rclprof report --format text</code>.</p>
<script type="application/json" id="data">)";
  write_within_script(data, out);
  out << "</script>\n<script type=\"module\">" << html::kScript.text << "</script>\n</html>\n";
}

}  // namespace rclprof
