#include "in_target/memory/arena.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

#include "in_target/memory/memory.hpp"

namespace rcl {
namespace {

char* base = nullptr;
std::size_t first_chunk = 0;
std::size_t file_bytes = 0;

/// A forked child takes a chunk of its own. Guarded by kArena.
struct Chunk {
  std::size_t next;
  std::size_t backed;
  std::size_t end;
  bool exhausted;
};
constinit WipedOnFork<Chunk> chunk{};

/// Chunks that are accessible and backed already, for use under a seccomp filter. Forked children
/// share them, so the first holds no records, but the count of those taken. Guarded by kArena.
struct Reserve {
  static constexpr std::size_t kChunks = 128;
  std::size_t start;
  std::size_t chunks;  // 0 if there is no reserve
};
Reserve reserve;

/// Whether take_chunk() and back_page() can do without these calls.
bool can_grow(sandbox::CallSet forbidden) {
  constexpr auto kProtect = sandbox::classify(SYS_mprotect, {0, 0, sandbox::kReadWrite});
  constexpr auto kEitherWrite =
      sandbox::calls_numbered(SYS_getcpu) | sandbox::calls_numbered(SYS_rt_sigprocmask);
  return (forbidden & kProtect) == 0 && (forbidden & kEitherWrite) != kEitherWrite;
}

// The rest of the mapping stays inaccessible, so that mlockall does not fill the whole file.
bool make_accessible(std::size_t offset, std::size_t bytes) {
  return system_call(SYS_mprotect, base + offset, bytes, PROT_READ | PROT_WRITE) == 0;
}

/// The kernel writes to the page first: where we would get SIGBUS, it gets EFAULT.
bool back_page(std::size_t offset) {
  if (system_call(SYS_getcpu, base + offset, 0, 0) != 0 &&
      system_call(SYS_rt_sigprocmask, SIG_BLOCK, nullptr, base + offset, _NSIG / 8) != 0) {
    return false;
  }
  std::memset(base + offset, 0, _NSIG / 8);
  return true;
}

/// Returns the offset of the first, now accessible, or 0.
std::size_t claim_chunks(std::size_t count) {
  const std::size_t bytes = count * kChunkBytes;
  const std::size_t start = reinterpret_cast<ArenaHeader*>(base)->used_bytes.fetch_add(bytes);
  const bool fits = start >= first_chunk && start <= file_bytes - bytes && start % kChunkBytes == 0;
  return fits && make_accessible(start, bytes) ? start : 0;
}

bool take_chunk() {
  const std::size_t start = can_grow(sandbox::forbidden) ? claim_chunks(1) : 0;
  if (start == 0) return false;
  chunk.next = chunk.backed = start;
  chunk.end = start + kChunkBytes;
  return true;
}

bool take_reserved_chunk() {
  if (reserve.chunks == 0) return false;
  // Past the first line, which a reader must find empty.
  auto& taken = *reinterpret_cast<std::atomic<std::uint32_t>*>(base + reserve.start + kCacheLine);
  const std::size_t index = std::size_t{taken++} + 1;
  if (index >= reserve.chunks) return false;
  chunk.next = reserve.start + index * kChunkBytes;
  chunk.end = chunk.backed = chunk.next + kChunkBytes;
  return true;
}

ArenaHeader* fail(long error) {
  errno = static_cast<int>(-error);
  return nullptr;
}

}  // namespace

ArenaHeader* open_arena(const char* path, std::uint64_t magic, std::size_t header_bytes) {
  const long fd = system_call(SYS_openat, AT_FDCWD, path, O_RDWR | O_CLOEXEC | O_NOFOLLOW);
  if (fd < 0) return fail(fd);
  struct stat status {};
  const long described = describe_file(fd, status);
  file_bytes = static_cast<std::size_t>(status.st_size);
  first_chunk = round_up(header_bytes, kChunkBytes);
  const long mapping = file_bytes < first_chunk
                           ? (described != 0 ? described : -EINVAL)
                           : system_call(SYS_mmap, 0, file_bytes, PROT_NONE, MAP_SHARED, fd, 0);
  system_call(SYS_close, fd);
  if (mapping < 0) return fail(mapping);
  base = reinterpret_cast<char*>(mapping);
  system_call(SYS_madvise, base, file_bytes, MADV_DONTDUMP);
  auto* header = reinterpret_cast<ArenaHeader*>(base);
  if (!make_accessible(0, round_up(header_bytes, kPage)) || header->magic != magic ||
      !chunk.arm()) {
    system_call(SYS_munmap, base, file_bytes);
    base = nullptr;
    return fail(-EINVAL);
  }
  return header;
}

RecordHeader* allocate_record(std::size_t bytes) {
  bytes = round_up(bytes, kCacheLine);
  if (base == nullptr || bytes > kChunkBytes || chunk.exhausted) return nullptr;
  const Guard guard(LockName::kArena);
  bool room = chunk.next + bytes <= chunk.end || take_chunk();
  while (room && chunk.backed < chunk.next + bytes) {
    room = back_page(chunk.backed);
    chunk.backed += kPage;
  }
  if (!room && !take_reserved_chunk()) {
    chunk.exhausted = true;  // asking again would cost a system call on every lock
    chunk.end = chunk.backed = chunk.next = 0;
    return nullptr;
  }
  auto* record = reinterpret_cast<RecordHeader*>(base + chunk.next);
  record->bytes = static_cast<std::uint32_t>(bytes);
  chunk.next += bytes;
  return record;
}

void reserve_records(sandbox::CallSet lost) {
  const Guard guard(LockName::kArena);
  const sandbox::CallSet already = sandbox::forbidden;
  if (base == nullptr || reserve.chunks != 0 || !can_grow(already) || can_grow(already | lost)) {
    return;
  }
  const std::size_t used = reinterpret_cast<ArenaHeader*>(base)->used_bytes;
  const std::size_t left = (file_bytes - std::min(used, file_bytes)) / kChunkBytes;
  const std::size_t wanted = std::min(Reserve::kChunks, left);
  reserve.start = wanted != 0 ? claim_chunks(wanted) : 0;
  if (reserve.start == 0) return;
  std::size_t backed = 0;
  while (backed < wanted * kChunkBytes && back_page(reserve.start + backed)) backed += kPage;
  reserve.chunks = backed / kChunkBytes;
}

void bequeath_filter(sandbox::CallSet lost) {
  if (base == nullptr) return;
  sandbox::Bequest& bequest = reinterpret_cast<ArenaHeader*>(base)->bequest;
  bequest.forbidden |= lost;
  ++bequest.filters;
}

Reference reference_to(const void* record) {
  return static_cast<Reference>((address_of(record) - address_of(base)) / kCacheLine);
}

}  // namespace rcl
