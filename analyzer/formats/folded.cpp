// The input of flame graph tools: "lock;outermost;...;innermost NANOSECONDS".

#include <map>
#include <ostream>

#include "analyzer/formats/stack_samples.hpp"
#include "analyzer/wording/wording.hpp"

namespace rclprof {
namespace {

/// `text` must be printable. Spells out what these tools would read as syntax: a semicolon, a space
/// before a number that could pass for a count, and the mark of a comment.
std::string as_frame(const std::string& text) {
  const std::size_t last_word = text.find_last_not_of("0123456789.");
  std::string frame;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (text[at] == ';') {
      frame += "\\x3b";
    } else if (text[at] == ' ' && (at == last_word || at == 0)) {
      frame += "\\x20";
    } else if (text[at] == '#' && at == 0) {
      frame += "\\x23";
    } else {
      frame += text[at];
    }
  }
  return frame;
}

}  // namespace

void write_folded(const View& view, std::ostream& out) {
  FrameTexts names(view.analysis.profile, [](const Frame& frame) {
    const bool named = frame.function && !frame.function->empty();
    return as_frame(named ? frame_name(frame) : frame_text(&frame));
  });
  for (const Assessment& assessment : view.assessments()) {
    std::map<std::string, std::uint64_t> lines;  // stacks that differ only in lines become one
    for_each_sample(
        view, assessment,
        [&](std::span<const std::uint32_t> frames, std::uint64_t, std::uint64_t wait_ns) {
          if (wait_ns == 0) return;
          std::string line;
          for (auto frame = frames.rbegin(); frame != frames.rend(); ++frame)
            (line += ';') += names[*frame];
          if (frames.empty()) (line += ';') += kUnknownStack;
          std::uint64_t& total = lines[line];
          total = saturating_add(total, wait_ns);
        });
    if (lines.empty()) continue;
    const std::string root = as_frame(view.analysis.describe(assessment.lock->id));
    for (const auto& [line, wait_ns] : lines)
      out << root + line + ' ' + std::to_string(wait_ns) + '\n';
  }
}

}  // namespace rclprof
