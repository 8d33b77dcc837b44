// The Node-API face of the native map and the file kernels. Every argument is checked: no input from JavaScript may cause a fault.
#include <node_api.h>

#include <array>
#include <memory>

#include "block.h"
#include "map.h"
#include "zstd.h"

namespace cumulo {
namespace {

// What a handle points to. It outlives `free`, so that a later use is an error and not a dangling pointer.
using Holder = std::unique_ptr<Map>;

constexpr napi_type_tag kHandleTag = {0x6c1d0f5a83b74e29, 0x9f42c7e1b05d38a6};

void succeed(napi_status status) {
  if (status != napi_ok) throw Failure{"INTERNAL", "A Node-API call failed in the native map"};
}

// Missing arguments are `undefined`.
template <size_t kCount>
std::array<napi_value, kCount> argumentsOf(napi_env env, napi_callback_info call) {
  std::array<napi_value, kCount> values;
  size_t count = kCount;
  succeed(napi_get_cb_info(env, call, &count, values.data(), nullptr, nullptr));
  return values;
}

Holder& holderOf(napi_env env, napi_value handle) {
  void* holder = nullptr;
  bool ours = false;
  if (napi_get_value_external(env, handle, &holder) == napi_ok) {
    succeed(napi_check_object_type_tag(env, handle, &kHandleTag, &ours));
  }
  require(ours, "Expected the handle of a native map");
  return *static_cast<Holder*>(holder);
}

Map& mapOf(napi_env env, napi_value handle) {
  const Holder& holder = holderOf(env, handle);
  if (holder == nullptr) throw Failure{"CLOSED", "The native map has been freed"};
  return *holder;
}

template <typename Element>
Span<Element> spanOf(napi_env env, napi_value array, napi_typedarray_type expected, const char* complaint) {
  // Node leaves the type as it is for a kind of array that it has no name for.
  napi_typedarray_type type = napi_float64_array;
  size_t length = 0;
  void* data = nullptr;
  const napi_status status = napi_get_typedarray_info(env, array, &type, &length, &data, nullptr, nullptr);
  require(status == napi_ok && type == expected, complaint);
  // An empty or detached array may have no address, which memcpy and memcmp do not allow.
  static Element nothing;
  return {length == 0 ? &nothing : static_cast<Element*>(data), length};
}

Span<uint8_t> bytesOf(napi_env env, napi_value array) {
  return spanOf<uint8_t>(env, array, napi_uint8_array, "Expected a Uint8Array");
}

Span<int32_t> wordsOf(napi_env env, napi_value array) {
  return spanOf<int32_t>(env, array, napi_int32_array, "Expected an Int32Array");
}

napi_value numberOf(napi_env env, int64_t number) {
  napi_value value;
  succeed(napi_create_int64(env, number, &value));
  return value;
}

// create(): a handle. A map that is never freed goes when its handle is collected.
napi_value create(napi_env env, napi_callback_info) {
  auto holder = std::make_unique<Holder>(std::make_unique<Map>());
  const napi_finalize finalize = [](napi_env, void* data, void*) { delete static_cast<Holder*>(data); };
  napi_value handle;
  succeed(napi_create_external(env, holder.get(), finalize, nullptr, &handle));
  holder.release();
  succeed(napi_type_tag_object(env, handle, &kHandleTag));
  return handle;
}

// insert(handle, bytes, index)
napi_value insert(napi_env env, napi_callback_info call) {
  const auto [handle, bytes, index] = argumentsOf<3>(env, call);
  Map& map = mapOf(env, handle);
  map.insert({bytesOf(env, bytes), wordsOf(env, index)});
  return nullptr;
}

ReadRequest requestOf(Span<int32_t> words) {
  ReadRequest request;
  require(words.length * sizeof(int32_t) == sizeof request, "The read request has the wrong length");
  std::memcpy(&request, words.data, sizeof request);
  return request;
}

// read(handle, request, boundBytes, outBytes, outIndex): see Map::read. The cursor is written back into the request.
napi_value read(napi_env env, napi_callback_info call) {
  const auto [handle, requestArray, boundBytes, bytes, index] = argumentsOf<5>(env, call);
  const Map& map = mapOf(env, handle);
  const Span<int32_t> words = wordsOf(env, requestArray);
  ReadRequest request = requestOf(words);
  const int32_t result = map.read(request, bytesOf(env, boundBytes), {bytesOf(env, bytes), wordsOf(env, index)});
  std::memcpy(words.data, &request.cursor, sizeof request.cursor);
  return numberOf(env, result);
}

// stepBack(handle, request, boundBytes): the row of the record that Map::stepBack finds, or undefined.
napi_value stepBack(napi_env env, napi_callback_info call) {
  const auto [handle, request, boundBytes] = argumentsOf<3>(env, call);
  const Record* record = mapOf(env, handle).stepBack(requestOf(wordsOf(env, request)), bytesOf(env, boundBytes));
  if (record == nullptr) return nullptr;
  napi_value row;
  succeed(napi_create_buffer_copy(env, record->key().length(0), record->bytes(), nullptr, &row));
  return row;
}

// memoryBytes(handle)
napi_value memoryBytes(napi_env env, napi_callback_info call) {
  return numberOf(env, static_cast<int64_t>(mapOf(env, argumentsOf<1>(env, call)[0]).memoryBytes()));
}

// free(handle)
napi_value freeMap(napi_env env, napi_callback_info call) {
  holderOf(env, argumentsOf<1>(env, call)[0]).reset();
  return nullptr;
}

// decodeBlock(raw, outBytes, outIndex): see block.h.
napi_value decode(napi_env env, napi_callback_info call) {
  const auto [raw, bytes, index] = argumentsOf<3>(env, call);
  return numberOf(env, decodeBlock(bytesOf(env, raw), {bytesOf(env, bytes), wordsOf(env, index)}));
}

// encodeRun(bytes, index, block, run): see block.h. The run is written back.
napi_value encode(napi_env env, napi_callback_info call) {
  const auto [bytes, index, block, runArray] = argumentsOf<4>(env, call);
  const Span<int32_t> words = wordsOf(env, runArray);
  EncodeRun run;
  require(words.length * sizeof(int32_t) == sizeof run, "The run has the wrong length");
  std::memcpy(&run, words.data, sizeof run);
  encodeRun({bytesOf(env, bytes), wordsOf(env, index)}, bytesOf(env, block), run);
  std::memcpy(words.data, &run, sizeof run);
  return nullptr;
}

const Zstd& zstd() {
  if (Zstd::ofThisThread() == nullptr) throw Failure{"UNSUPPORTED", "The system has no zstd library"};
  return *Zstd::ofThisThread();
}

// hasZstd()
napi_value hasZstd(napi_env env, napi_callback_info) {
  napi_value value;
  succeed(napi_get_boolean(env, Zstd::ofThisThread() != nullptr, &value));
  return value;
}

// zstdCompress(input, output, level)
napi_value zstdCompress(napi_env env, napi_callback_info call) {
  const auto [input, output, levelValue] = argumentsOf<3>(env, call);
  int32_t level = 0;
  require(napi_get_value_int32(env, levelValue, &level) == napi_ok, "Expected a level");
  return numberOf(env, static_cast<int64_t>(zstd().compress(bytesOf(env, input), bytesOf(env, output), level)));
}

// zstdDecompress(input, output)
napi_value zstdDecompress(napi_env env, napi_callback_info call) {
  const auto [input, output] = argumentsOf<2>(env, call);
  return numberOf(env, static_cast<int64_t>(zstd().decompress(bytesOf(env, input), bytesOf(env, output))));
}

// No C++ exception may unwind into V8.
template <napi_callback kFunction>
napi_value guarded(napi_env env, napi_callback_info call) {
  try {
    return kFunction(env, call);
  } catch (const Failure& failure) {
    napi_throw_error(env, failure.code, failure.message);
  } catch (const std::bad_alloc&) {
    napi_throw_error(env, "STORAGE_FULL", "The system has no more memory for the native map");
  }
  return nullptr;
}

template <napi_callback kFunction>
napi_property_descriptor method(const char* name) {
  return {name, nullptr, guarded<kFunction>, nullptr, nullptr, nullptr, napi_enumerable, nullptr};
}

napi_value defineExports(napi_env env, napi_value exports) {
  const std::array methods{
      method<create>("create"),
      method<insert>("insert"),
      method<read>("read"),
      method<stepBack>("stepBack"),
      method<memoryBytes>("memoryBytes"),
      method<freeMap>("free"),
      method<decode>("decodeBlock"),
      method<encode>("encodeRun"),
      method<hasZstd>("hasZstd"),
      method<zstdCompress>("zstdCompress"),
      method<zstdDecompress>("zstdDecompress"),
  };
  return napi_define_properties(env, exports, methods.size(), methods.data()) == napi_ok ? exports : nullptr;
}

}  // namespace
}  // namespace cumulo

NAPI_MODULE_INIT() { return cumulo::defineExports(env, exports); }
