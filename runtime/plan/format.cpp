#include <algorithm>

#include "runtime/plan/plan.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rcl {
namespace {

constexpr std::size_t kMaxNameWidth = 90;
constexpr std::size_t kMaxPlaceBytes = 300;

/// Every line of `text` becomes comment lines, so nothing in it can be read as a key.
std::string comment(std::string_view text) {
  const rclprof::PageScope file_page({});
  std::string lines;
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    lines += line.empty() ? "#\n" : rclprof::wrap(rclprof::printable(line), "# ", "# ");
    text.remove_prefix(std::min(text.size(), line.size() + 1));
  }
  return lines;
}

std::string in_quotes(const std::string& printable) {
  std::string text = "\"";
  for (const char c : printable) {
    if (c == '"' || c == '\\') text += '\\';
    text += c;
  }
  return text + "\"";
}

std::string quoted_name(std::string_view name) {
  return in_quotes(rclprof::fit(rclprof::printable(name), kMaxNameWidth));
}

/// Shortened text would match nothing, so what is too long is left out.
std::string exact_key(const std::string& key, std::string_view value) {
  const std::string text = rclprof::printable(value);
  return text.empty() || text.size() > kMaxPlaceBytes ? "" : key + " = " + in_quotes(text) + "\n";
}

std::string source_keys(const Plan::Lock& lock) {
  std::string text = exact_key("function", lock.function) + exact_key("file", lock.file);
  if (lock.line > 0) text += "line = " + std::to_string(lock.line) + "\n";
  if (lock.function_line > 0)
    text += "function_line = " + std::to_string(lock.function_line) + "\n";
  if (!lock.callers.empty()) {
    text += "callers = [\n";
    for (const std::string& caller : lock.callers) text += "  " + quoted_name(caller) + ",\n";
    text += "]\n";
  }
  if (lock.block_size > 0) {
    text += "block = [" + std::to_string(lock.block_offset) + ", " +
            std::to_string(lock.block_size) + "]\n";
  }
  if (const std::optional<Plan::Span>& span = lock.span) {
    text += "span = [" + std::to_string(span->start) + ", " + std::to_string(span->lock) + ", " +
            std::to_string(span->end) + "]\n";
  }
  return lock.by_source ? text : text + "by_source = false\n";
}

std::string placement(const Plan::Lock& lock) {
  if (lock.servers.empty()) return "server = " + std::to_string(lock.server) + "\n";
  std::string list;
  for (const int server : lock.servers) list += (list.empty() ? "" : ", ") + std::to_string(server);
  return "servers = [" + list + "]\n";
}

std::string parameter_line(const Parameters& parameters) {
  std::string list;
  for (const Parameter parameter : kAllParameters) {
    if (!parameters.has(parameter)) continue;
    const char* quote = info_of(parameter).takes_words() ? "\"" : "";
    list.append(list.empty() ? "" : ", ").append(info_of(parameter).name).append(" = ");
    list.append(quote).append(format_value(parameter, parameters[parameter])).append(quote);
  }
  return list.empty() ? "" : "parameters = { " + list + " }\n";
}

std::string algorithm_line(Algorithm algorithm) {
  return "algorithm = " + in_quotes(name_of(algorithm)) + "\n";
}

std::string guard_line(std::optional<bool> guard) {
  return !guard ? "" : *guard ? "guard = true\n" : "guard = false\n";
}

}  // namespace

std::string format_plan(const Plan& plan) {
  std::string text = comment(plan.comment) + "version = " + std::to_string(kPlanVersion) + "\n";
  if (plan.guard) text += "guard = true  # the locks go back to glibc while that is faster\n";
  if (!plan.rebalance) text += "rebalance = false\n";
  if (plan.semaphore_order == WakeOrder::kLifo) text += "semaphore_order = \"lifo\"\n";
  for (const Plan::Server& server : plan.servers) {
    text += "\n" + comment(server.comment) + "[[server]]\n";
    text += "id = " + std::to_string(server.id) + "\n";
    text += "cpu = " + (server.cpu ? std::to_string(*server.cpu) : "\"auto\"") + "\n";
    if (server.realtime) text += "realtime = true\n";
  }
  for (const Plan::Lock& lock : plan.locks) {
    text += "\n" + comment(lock.comment) + "[[lock]]\n";
    if (lock.id != 0 || lock.name.empty()) {
      text += "id = \"" + rclprof::format_id(lock.id) + "\"\n";
    }
    if (!lock.name.empty()) text += "name = " + quoted_name(lock.name) + "\n";
    text += source_keys(lock);
    text += algorithm_line(lock.algorithm);
    if (uses_server(lock.algorithm)) text += placement(lock);
    text += parameter_line(lock.parameters) + guard_line(lock.guard);
  }
  for (const Plan::Glibc& entry : plan.glibc) {
    text += "\n" + comment(entry.comment) + "[[glibc]]\n";
    text += "lock = " + in_quotes(entry.lock ? name_of(*entry.lock) : "all") + "\n";
    text += algorithm_line(entry.algorithm) + parameter_line(entry.parameters) +
            guard_line(entry.guard);
  }
  for (const Plan::Module& module : plan.modules) {
    const std::string path = exact_key("path", module.path);
    if (path.empty()) continue;
    text +=
        "\n# A build that the ids come from. In another, locks are sought by name and position.\n";
    text += "[[module]]\n" + path + exact_key("build_id", module.build_id);
  }
  return text;
}

}  // namespace rcl
