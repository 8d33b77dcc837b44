// Memory that is handed out piece by piece and given back all at once.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>

#ifdef CUMULO_SANITIZE
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

namespace cumulo {

class Arena {
 public:
  Arena() = default;
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  ~Arena() {
    while (chunks_ != nullptr) {
      const Chunk chunk = *chunks_;
      ASAN_UNPOISON_MEMORY_REGION(chunks_, chunk.size);
      if (chunk.size < kLeastMappedBytes) std::free(chunks_);
      else munmap(chunks_, chunk.size);
      chunks_ = chunk.previous;
    }
  }

  // Aligned to 8 bytes. Throws std::bad_alloc.
  void* allocate(size_t size) {
    const size_t padded = roundUp(size + kGuardBytes, 8);
    uint8_t* piece = padded <= freeBytes_ ? take(padded) : takeFromNewChunk(padded);
    ASAN_UNPOISON_MEMORY_REGION(piece, size);
    return piece;
  }

  // All that was taken from the system, used or not.
  size_t memoryBytes() const { return memoryBytes_; }

 private:
  struct Chunk {
    Chunk* previous;
    size_t size;
  };

  static constexpr size_t kFirstChunkBytes = 4 << 10;
  // malloc may keep what is freed, so all but the small chunks are mapped.
  static constexpr size_t kLeastMappedBytes = 32 << 10;
  static constexpr size_t kHugePageBytes = 2 << 20;
#ifdef CUMULO_SANITIZE
  // Without poisoned gaps, AddressSanitizer would see no overflow from one piece into the next.
  static constexpr size_t kGuardBytes = 8;
#else
  static constexpr size_t kGuardBytes = 0;
#endif

  static size_t roundUp(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

  uint8_t* take(size_t size) {
    free_ += size;
    freeBytes_ -= size;
    return free_ - size;
  }

  uint8_t* takeFromNewChunk(size_t size) {
    // Chunks grow with the arena, so that the unused end of the last one stays a small part of the whole.
    size_t chunkBytes = kFirstChunkBytes;
    while (chunkBytes < kHugePageBytes && chunkBytes * 8 <= memoryBytes_) chunkBytes *= 2;
    if (size > chunkBytes / 4) return addChunk(sizeof(Chunk) + size);
    free_ = addChunk(chunkBytes);
    freeBytes_ = chunkBytes - sizeof(Chunk);
    return take(size);
  }

  uint8_t* addChunk(size_t size) {
    const bool mapped = size >= kLeastMappedBytes;
    if (mapped) size = roundUp(size, static_cast<size_t>(sysconf(_SC_PAGESIZE)));
    void* memory = !mapped ? std::malloc(size) : size == kHugePageBytes ? mapHugePage() : map(size);
    if (memory == nullptr) throw std::bad_alloc();
    chunks_ = new (memory) Chunk{chunks_, size};
    memoryBytes_ += size;
    ASAN_POISON_MEMORY_REGION(chunks_ + 1, size - sizeof(Chunk));
    return reinterpret_cast<uint8_t*>(chunks_ + 1);
  }

  static uint8_t* map(size_t size) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    return memory == MAP_FAILED ? nullptr : static_cast<uint8_t*>(memory);
  }

  // A big map is read at random, and with small pages most of those reads would miss the TLB too.
  static uint8_t* mapHugePage() {
    uint8_t* wide = map(2 * kHugePageBytes);
    if (wide == nullptr) return nullptr;
    const uintptr_t address = reinterpret_cast<uintptr_t>(wide);
    const size_t lead = roundUp(address, kHugePageBytes) - address;
    if (lead > 0) munmap(wide, lead);
    munmap(wide + lead + kHugePageBytes, kHugePageBytes - lead);
#ifdef MADV_HUGEPAGE
    madvise(wide + lead, kHugePageBytes, MADV_HUGEPAGE);
#endif
    return wide + lead;
  }

  Chunk* chunks_ = nullptr;
  uint8_t* free_ = nullptr;
  size_t freeBytes_ = 0;
  size_t memoryBytes_ = 0;
};

}  // namespace cumulo
