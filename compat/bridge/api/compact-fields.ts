// In the compact protocol, a field starts with one byte: by how much its id exceeds the one before, and its type.
export const NEXT_TRUE = 0x11;
export const NEXT_FALSE = 0x12;
export const NEXT_I64 = 0x16;
export const NEXT_BINARY = 0x18;
export const NEXT_STRUCT = 0x1c;
export const STOP = 0;
