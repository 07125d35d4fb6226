#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <utility>
#include <vector>

#include "support/files/descriptor.hpp"
#include "tests/support/process.hpp"
#include "tests/support/temp_dir.hpp"

namespace rclprof::test {

/// One tab of a headless Chromium, driven by the DevTools protocol over pipes. It cannot resolve
/// any name. Whatever fails, or waits in vain, throws std::runtime_error.
class Browser {
 public:
  using Json = nlohmann::json;

  Browser();
  ~Browser();

  /// Returns once the page has loaded. `url` must differ from the last by more than its fragment.
  void open(const std::string& url);
  /// The value of a JavaScript expression, or of the promise that it gives.
  Json evaluate(const std::string& expression);
  /// A real key, by its name in KeyboardEvent.key.
  void press(const std::string& key);
  void type(const std::string& text);
  /// The real pointer, at a place in the window.
  void point(double x, double y);
  /// With the left button down, from one place in the window to another at the same height.
  void drag(double from_x, double to_x, double y);
  void emulate(int width, bool dark);

  /// Since open(): every URL asked for, and every exception, console message or breach of policy.
  const std::vector<std::string>& requests() const { return requests_; }
  std::vector<std::string> take_complaints() { return std::exchange(complaints_, {}); }

 private:
  Json call(const std::string& method, const Json& parameters = Json::object());
  /// The next message, after taking note of it if it is an event.
  Json receive();

  TempDir home_;
  Descriptor commands_;
  Descriptor replies_;
  Process process_;
  std::string session_;
  std::string unread_;
  int last_id_ = 0;
  Json loaded_;  // the id of the last load that ended
  std::vector<std::string> requests_;
  std::vector<std::string> complaints_;
};

}  // namespace rclprof::test
