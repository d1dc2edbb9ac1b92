// One launch as a program: arguments come on standard input, and the buffers go back on standard output.
// Each buffer gets an allocation of its exact size, so that the address sanitizer sees any access past it.
#pragma once
#include <type_traits>

namespace emulator {
struct Buffer {
    void* data;
    size_t bytes;
};
inline Buffer buffers[32];

template <class T>
T read() {
    T value;
    if (fread(&value, sizeof value, 1, stdin) != 1) fail("too few arguments");
    return value;
}

template <class T>
T argument() {
    using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
    const char kind = std::is_same_v<Element, float> ? 'f' : std::is_same_v<Element, bool> ? 'b' : 'i';
    if (read<char>() != (std::is_pointer_v<T> ? kind - 'a' + 'A' : kind)) fail("an argument has the wrong type");
    if constexpr (std::is_pointer_v<T>) {
        return (T)buffers[read<int>()].data;
    } else {
        return read<T>();
    }
}

template <class... Parameters>
struct Call {
    // Made with braces, so that the arguments are read from left to right.
    Call(void (*function)(Parameters...), Parameters... arguments) {
        static const auto bound = [=] { function(arguments...); };
        kernel = [] { bound(); };
    }
};

template <class... Parameters>
int serve(void (*function)(Parameters...)) {
    const int blocks = read<int>(), count = read<int>(), shared_bytes = read<int>(), order = read<int>();
    skipped_line = read<int>();
    const int buffer_count = read<int>();
    for (int i = 0; i < buffer_count; ++i) {
        const size_t bytes = read<int>();
        buffers[i] = {bytes ? malloc(bytes) : nullptr, bytes};
        if (bytes && fread(buffers[i].data, bytes, 1, stdin) != 1) fail("a buffer is cut short");
    }
    Call<Parameters...>{function, argument<Parameters>()...};
    if (getchar() != EOF) fail("too many arguments");
    launch(blocks, count, shared_bytes, order);
    for (auto [data, bytes] : buffers) {
        if (bytes) fwrite(data, bytes, 1, stdout);
    }
    report_lanes();
    return 0;
}
}  // namespace emulator
