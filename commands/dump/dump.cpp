#include "commands/dump/dump.hpp"

#include "analyzer/formats/dump.hpp"
#include "profiler/observer/picture_of.hpp"

namespace rclprof {

std::string dump(const std::string& target, bool as_json) {
  // A shorter wait for a lock is ordinary contention.
  constexpr std::chrono::milliseconds kPatience(250);
  const std::optional<int> pid = parse_process_id(target);
  const Picture picture =
      picture_of(pid ? look_at_process(*pid, kPatience) : read_core_file(target));
  return as_json ? dump_json(picture) : dump_text(picture);
}

}  // namespace rclprof
