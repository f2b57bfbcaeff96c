/* Included before each driver: Windows would otherwise take standard input and output for text. */
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>

__attribute__((constructor)) static void use_binary_streams(void) {
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
}
#endif
