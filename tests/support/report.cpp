#include "tests/support/report.hpp"

#include <stdexcept>

namespace rclprof::test {

Json parse_json(const std::string& text) {
  Json value = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (value.is_discarded()) throw std::runtime_error("not JSON: " + text);
  return value;
}

double number(const Json& value) { return value.get<double>(); }

std::vector<Json> all_with(const Json& list, const std::string& key, const Json& value) {
  std::vector<Json> found;
  for (const Json& element : list) {
    if (element.at(key) == value) found.push_back(element);
  }
  return found;
}

Json one_with(const Json& list, const std::string& key, const Json& value) {
  const std::vector<Json> found = all_with(list, key, value);
  if (found.size() == 1) return found.front();
  std::string message =
      std::to_string(found.size()) + " entries have " + key + " " + value.dump() + ", among:";
  for (const Json& element : list) message += " " + element.at(key).dump();
  throw std::runtime_error(message);
}

Json lock_named(const Json& report, const std::string& name) {
  return one_with(report.at("locks"), "name", name);
}

Json lock_with_id(const Json& report_or_stats, const Json& id) {
  return one_with(report_or_stats.at("locks"), "id", id);
}

double total(const Json& list, const std::string& key) {
  double sum = 0;
  for (const Json& element : list) sum += number(element.at(key));
  return sum;
}

std::vector<std::string> functions_in(const Json& stack) {
  std::vector<std::string> names;
  for (const Json& frame : stack) {
    if (frame.at("function").is_string()) names.push_back(frame.at("function"));
  }
  return names;
}

std::vector<Json> findings_in(const Json& report) {
  std::vector<Json> findings = report.at("findings");
  std::erase_if(findings, [](const Json& finding) { return finding.at("kind") == "no-cpu"; });
  return findings;
}

std::string warnings_of(const Json& report) {
  std::string text;
  for (const Json& warning : report.at("warnings")) text += warning.get<std::string>() + '\n';
  return text;
}

}  // namespace rclprof::test
