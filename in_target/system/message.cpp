#include "in_target/system/message.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include "in_target/system/kernel.hpp"

namespace rcl {

namespace {

struct FileId {
  dev_t device;
  ino_t inode;
  bool operator==(const FileId&) const = default;
};

FileId stderr_now() {
  struct stat status {};
  describe_file(STDERR_FILENO, status);
  return {status.st_dev, status.st_ino};
}

FileId first_stderr;

}  // namespace

void remember_stderr() { first_stderr = stderr_now(); }

void say(std::initializer_list<const char*> parts) {
  if (stderr_now() != first_stderr) return;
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
