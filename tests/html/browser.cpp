#include "tests/html/browser.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <array>
#include <map>
#include <stdexcept>

namespace rclprof::test {
namespace {

constexpr std::chrono::seconds kPatience{60};
constexpr int kPollMs = 100;

/// Open at both ends, so that opening it never waits for the browser.
Descriptor make_fifo(const std::filesystem::path& path) {
  Descriptor fifo(mkfifo(path.c_str(), 0600) == 0 ? ::open(path.c_str(), O_RDWR | O_CLOEXEC) : -1);
  if (!fifo) throw std::runtime_error("cannot make " + path.string());
  return fifo;
}

Command chromium(const std::filesystem::path& home) {
  Args argv = {"sh",
               "-c",
               R"(exec chromium "$@" 3<commands 4>replies)",
               "sh",
               "--headless",
               "--remote-debugging-pipe",
               "--user-data-dir=" + (home / "data").string(),
               "--no-first-run",
               "--no-proxy-server",
               "--host-resolver-rules=MAP * ~NOTFOUND",
               "--disable-background-networking",
               "--disable-component-update",
               "--disable-quic",
               "--disable-sync",
               "--disable-extensions",
               "--disable-dev-shm-usage",
               "--disable-gpu"};
  if (geteuid() == 0) argv.emplace_back("--no-sandbox");  // it will not start as root otherwise
  argv.emplace_back("about:blank");
  return {.argv = argv,
          .cwd = home,
          .env = {{"HOME", home}, {"XDG_CONFIG_HOME", home}, {"XDG_CACHE_HOME", home}}};
}

}  // namespace

Browser::Browser()
    : commands_(make_fifo(home_ / "commands")),
      replies_(make_fifo(home_ / "replies")),
      process_(chromium(home_.path())) {
  const Json tab = call("Target.createTarget", {{"url", "about:blank"}})["targetId"];
  session_ = call("Target.attachToTarget", {{"targetId", tab}, {"flatten", true}})["sessionId"];
  for (const std::string domain : {"Page", "Runtime", "Log", "Network"}) call(domain + ".enable");
  call("Page.setLifecycleEventsEnabled", {{"enabled", true}});
  call("Emulation.setFocusEmulationEnabled", {{"enabled", true}});
}

/// The end of its commands makes the browser leave, and clear up after itself.
Browser::~Browser() {
  commands_ = Descriptor();
  eventually([&] { return !process_.running(); }, std::chrono::seconds(5));
}

void Browser::open(const std::string& url) {
  requests_.clear();
  const Json outcome = call("Page.navigate", {{"url", url}});
  if (outcome.contains("errorText")) throw std::runtime_error(url + ": " + outcome.dump());
  while (loaded_ != outcome["loaderId"]) receive();
}

Browser::Json Browser::evaluate(const std::string& expression) {
  const Json outcome =
      call("Runtime.evaluate",
           {{"expression", expression}, {"returnByValue", true}, {"awaitPromise", true}});
  if (outcome.contains("exceptionDetails")) {
    throw std::runtime_error(expression + "\n" + outcome["result"].dump());
  }
  return outcome["result"].value("value", Json());
}

void Browser::press(const std::string& key) {
  static const std::map<std::string, int> codes = {
      {"Tab", 9},        {"Enter", 13},   {"Escape", 27},     {"Home", 36},
      {"ArrowLeft", 37}, {"ArrowUp", 38}, {"ArrowRight", 39}, {"ArrowDown", 40}};
  Json event = {{"type", "keyDown"}, {"key", key}};
  if (key.size() > 1) event["windowsVirtualKeyCode"] = codes.at(key);
  if (key.size() == 1 || key == "Enter") event["text"] = key == "Enter" ? "\r" : key;
  call("Input.dispatchKeyEvent", event);
  event["type"] = "keyUp";
  call("Input.dispatchKeyEvent", event);
}

void Browser::type(const std::string& text) { call("Input.insertText", {{"text", text}}); }

void Browser::point(double x, double y) {
  call("Input.dispatchMouseEvent", {{"type", "mouseMoved"}, {"x", x}, {"y", y}});
}

void Browser::drag(double from_x, double to_x, double y) {
  for (const auto& [type, x] : {std::pair("mousePressed", from_x), std::pair("mouseMoved", to_x),
                                std::pair("mouseReleased", to_x)}) {
    call("Input.dispatchMouseEvent",
         {{"type", type}, {"x", x}, {"y", y}, {"button", "left"}, {"clickCount", 1}});
  }
}

void Browser::emulate(int width, bool dark) {
  call("Emulation.setDeviceMetricsOverride",
       {{"width", width}, {"height", 800}, {"deviceScaleFactor", 1}, {"mobile", false}});
  const Json scheme = {{"name", "prefers-color-scheme"}, {"value", dark ? "dark" : "light"}};
  call("Emulation.setEmulatedMedia", {{"features", Json::array({scheme})}});
}

Browser::Json Browser::call(const std::string& method, const Json& parameters) {
  Json command = {{"id", ++last_id_}, {"method", method}, {"params", parameters}};
  if (!session_.empty()) command["sessionId"] = session_;
  const std::string text = command.dump() + '\0';
  if (write(commands_.get(), text.data(), text.size()) != std::ssize(text)) {
    throw std::runtime_error("cannot send " + method);
  }
  for (;;) {
    const Json message = receive();
    if (message.value("id", 0) != last_id_) continue;
    if (message.contains("error")) throw std::runtime_error(method + ": " + message.dump());
    return message["result"];
  }
}

Browser::Json Browser::receive() {
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (unread_.find('\0') == std::string::npos) {
    pollfd watch{replies_.get(), POLLIN, 0};
    if (poll(&watch, 1, kPollMs) > 0) {
      std::array<char, 65536> buffer{};
      const ssize_t size = read(replies_.get(), buffer.data(), buffer.size());
      if (size > 0) unread_.append(buffer.data(), size);
    } else if (!process_.running() || std::chrono::steady_clock::now() > deadline) {
      throw std::runtime_error("chromium, which must be on PATH, does not answer:\n" +
                               process_.err());
    }
  }
  const std::size_t end = unread_.find('\0');
  Json message = Json::parse(unread_.substr(0, end));
  unread_.erase(0, end + 1);

  const std::string event = message.value("method", "");
  const Json& about = message["params"];
  if (event == "Page.lifecycleEvent") {
    if (about["name"] == "load") loaded_ = about["loaderId"];
  } else if (event == "Network.requestWillBeSent") {
    requests_.push_back(about["request"]["url"]);
  } else if (event == "Runtime.exceptionThrown" || event == "Runtime.consoleAPICalled" ||
             event == "Log.entryAdded") {
    complaints_.push_back(about.dump());
  } else if (event == "Page.javascriptDialogOpening") {
    throw std::runtime_error("the page opened a dialog: " + about.dump());
  }
  return message;
}

}  // namespace rclprof::test
