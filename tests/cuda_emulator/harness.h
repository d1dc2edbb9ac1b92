// One launch as a program: arguments come on standard input, and the buffers go back on standard output.
// Each buffer gets an allocation of its exact size, so that the address sanitizer sees any access past it.
#pragma once
#include <tuple>
#include <type_traits>

namespace emulator {
inline std::vector<std::pair<void*, size_t>> buffers;

template <class T>
T read() {
    T value;
    if (fread(&value, sizeof value, 1, stdin) != 1) fail("too few arguments");
    return value;
}

template <class T>
T argument() {
    using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
    const char expected = std::is_same_v<Element, float> ? 'f' : 'i';
    if (read<char>() != (std::is_pointer_v<T> ? toupper(expected) : expected)) fail("an argument has the wrong type");
    if constexpr (std::is_pointer_v<T>) {
        return (T)buffers[read<int>()].first;
    } else {
        return read<T>();
    }
}

template <class... Parameters>
int serve(void (*function)(Parameters...)) {
    const int blocks = read<int>(), count = read<int>(), shared_bytes = read<int>(), order = read<int>();
    for (int left = read<int>(); left > 0; --left) {
        const size_t bytes = read<int>();
        buffers.emplace_back(bytes ? malloc(bytes) : nullptr, bytes);
        if (bytes && fread(buffers.back().first, bytes, 1, stdin) != 1) fail("a buffer is cut short");
    }
    const std::tuple<Parameters...> arguments{argument<Parameters>()...};
    if (getchar() != EOF) fail("too many arguments");
    kernel = [&] { std::apply(function, arguments); };
    launch(blocks, count, shared_bytes, order);
    for (auto [data, bytes] : buffers) {
        if (bytes) fwrite(data, bytes, 1, stdout);
    }
    return 0;
}
}  // namespace emulator
