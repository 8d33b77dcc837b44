// Zstandard from the system's library, which nearly every Linux has. Looking for it at run time keeps it out of the build.
#pragma once

#include <dlfcn.h>

#include <memory>

#include "batch.h"

namespace cumulo {

class Zstd {
 public:
  // Null if the system has no such library. Each thread has its own, because a context serves one call at a time.
  static Zstd* ofThisThread() {
    thread_local const std::unique_ptr<Zstd> zstd = open();
    return zstd.get();
  }

  // Both return how many bytes they wrote, and never write past the output.
  size_t compress(Span<uint8_t> input, Span<uint8_t> output, int level) const {
    return checked(compress_(compressor_.get(), output.data, output.length, input.data, input.length, level));
  }

  size_t decompress(Span<uint8_t> input, Span<uint8_t> output) const {
    return checked(decompress_(decompressor_.get(), output.data, output.length, input.data, input.length));
  }

 private:
  using Context = std::unique_ptr<void, size_t (*)(void*)>;

  static std::unique_ptr<Zstd> open() {
    for (const char* name : {"libzstd.so.1", "libzstd.1.dylib"}) {
      if (void* library = dlopen(name, RTLD_NOW | RTLD_LOCAL)) return std::unique_ptr<Zstd>(new Zstd(library));
    }
    return nullptr;
  }

  // All of these have been in the library's stable interface since 1.0.
  explicit Zstd(void* library)
      : compressor_(context(library, "ZSTD_createCCtx", "ZSTD_freeCCtx")),
        decompressor_(context(library, "ZSTD_createDCtx", "ZSTD_freeDCtx")),
        compress_(find<decltype(compress_)>(library, "ZSTD_compressCCtx")),
        decompress_(find<decltype(decompress_)>(library, "ZSTD_decompressDCtx")),
        isError_(find<decltype(isError_)>(library, "ZSTD_isError")),
        errorName_(find<decltype(errorName_)>(library, "ZSTD_getErrorName")) {}

  template <typename Function>
  static Function find(void* library, const char* name) {
    void* symbol = dlsym(library, name);
    if (symbol == nullptr) throw Failure{"UNSUPPORTED", "The system's zstd library lacks a function"};
    return reinterpret_cast<Function>(symbol);
  }

  static Context context(void* library, const char* create, const char* destroy) {
    Context made(find<void* (*)()>(library, create)(), find<size_t (*)(void*)>(library, destroy));
    if (made == nullptr) throw std::bad_alloc();
    return made;
  }

  size_t checked(size_t result) const {
    if (isError_(result)) throw Failure{"CORRUPT", errorName_(result)};
    return result;
  }

  Context compressor_;
  Context decompressor_;
  size_t (*compress_)(void*, void*, size_t, const void*, size_t, int);
  size_t (*decompress_)(void*, void*, size_t, const void*, size_t);
  unsigned (*isError_)(size_t);
  const char* (*errorName_)(size_t);
};

}  // namespace cumulo
