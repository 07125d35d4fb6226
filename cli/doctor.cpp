#include "commands/doctor/doctor.hpp"

#include "cli/verb.hpp"

namespace rclprof::cli {

Verb doctor_verb() {
  return {"doctor",
          "Say what this machine and a program allow, and how to fix what they do not",
          "rclprof doctor ./app",
          false,
          {{"program", "PROGRAM", "A program to check as well (default: only the machine)"}},
          [](const Arguments& arguments) { return doctor(arguments.get("program")) ? 0 : 1; }};
}

}  // namespace rclprof::cli
