#pragma once

#include "analyzer/formats/format.hpp"
#include "support/text/json_writer.hpp"

namespace rclprof::html {

/// Writes the members of a Timeline of assets/types.js: the longest waits for `locks`, of which the
/// first get colours of their own.
void write_timeline(const View& view, const Selection::Pointers& locks, JsonWriter& json);

}  // namespace rclprof::html
