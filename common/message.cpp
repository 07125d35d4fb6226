#include "common/message.hpp"

#include <unistd.h>

#include "common/kernel.hpp"

namespace rcl {

void say(std::initializer_list<const char*> parts) {
  char line[1024] = "rclprof: ";
  std::size_t length = __builtin_strlen(line);
  for (const char* part : parts) {
    for (; *part != '\0' && length + 1 < sizeof(line); ++part) {
      line[length++] = static_cast<unsigned char>(*part) < ' ' ? '?' : *part;
    }
  }
  line[length++] = '\n';
  system_call(SYS_write, STDERR_FILENO, line, length);
}

}  // namespace rcl
