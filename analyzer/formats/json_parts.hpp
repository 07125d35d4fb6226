#pragma once

// What the JSON of a report and of a dump have in common.

#include "analyzer/findings/finding.hpp"
#include "support/text/json_writer.hpp"
#include "support/text/text.hpp"

namespace rclprof {

inline void write_stack(JsonWriter& json, std::string_view name, const Stack& frames,
                        const Profile& profile) {
  json.key(name).objects(frames, [&](std::uint32_t index) {
    const Frame& frame = profile.frames[index];
    json.field("function", frame.function);
    json.field("file", frame.file);
    json.field("line", frame.line);
    json.field("module", frame.module);
  });
}

/// Its members. Unless the profile `is_timed`, the time lost is unknown.
inline void write_finding(JsonWriter& json, const Finding& one, const Profile& profile,
                          bool is_timed = true) {
  const auto if_timed = [&](std::uint64_t ns) {
    return is_timed ? std::optional(ns) : std::nullopt;
  };
  json.field("kind", kind_of(one.cause));
  json.field("cause", name_of(one.cause));
  json.field("lock", one.lock != nullptr ? std::optional(format_id(one.lock->id)) : std::nullopt);
  json.field("lost_percent", one.lost_percent);
  json.field("lost_ns", if_timed(one.loss.total_ns()));
  json.field("estimated_ns", if_timed(one.loss.estimated_ns()));
  json.field("summary", one.summary);
  json.field("detail", one.detail);
  json.field("remedy", one.remedy);
  json.field("plan", one.plan);
  json.field("most_gain", one.most_gain);
  write_stack(json, "stack", one.stack != nullptr ? *one.stack : Stack(), profile);
  json.key("sites").objects(one.sites, [&](const Finding::Site& site) {
    json.field("role", name_of(site.role));
    json.field("label", site.label);
    write_stack(json, "stack", *site.stack, profile);
  });
}

}  // namespace rclprof
