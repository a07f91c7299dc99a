//go:build !purego

#include "textflag.h"
#include "simd_amd64.h"

// Elementwise loops over CX elements, a positive multiple of eight, from SI to DI.

// EACH runs one statement for AVX2 or another for AVX-512 over all elements,
// according to the flags from comparing the argument wide with zero.
#define EACH(withY, withZ) \
	MOVQ $0, AX; \
	JNE  avx512; \
	PCALIGN $32; \
avx2: \
	withY; \
	NEXT(4, avx2); \
	DONE; \
	PCALIGN $32; \
avx512: \
	withZ; \
	NEXT(8, avx512); \
	DONE

#define WIDEN(v) \
	VCVTPS2PD (SI)(AX*4), v; \
	VMOVUPD   v, (DI)(AX*8)

// func widenSIMD(wide bool, dst []float64, src []float32)
TEXT ·widenSIMD(SB), NOSPLIT, $0-56
	MOVQ dst_base+8(FP), DI
	MOVQ src_base+32(FP), SI
	MOVQ src_len+40(FP), CX
	CMPB wide+0(FP), $0
	EACH(WIDEN(Y0), WIDEN(Z0))

#define NARROW(convert, half) \
	convert (SI)(AX*8), half; \
	VMOVUPS half, (DI)(AX*4)

// func narrowSIMD(wide bool, dst []float32, src []float64)
TEXT ·narrowSIMD(SB), NOSPLIT, $0-56
	MOVQ dst_base+8(FP), DI
	MOVQ src_base+32(FP), SI
	MOVQ src_len+40(FP), CX
	CMPB wide+0(FP), $0
	EACH(NARROW(VCVTPD2PSY, X0), NARROW(VCVTPD2PS, Y0))

#define ADD_SQUARE(v) \
	VMOVUPD     (SI)(AX*8), v; \
	VFMADD213PD (DI)(AX*8), v, v; \
	VMOVUPD     v, (DI)(AX*8)

// func addSquaresSIMD(wide bool, dst, x []float64)
TEXT ·addSquaresSIMD(SB), NOSPLIT, $0-56
	MOVQ dst_base+8(FP), DI
	MOVQ x_base+32(FP), SI
	MOVQ x_len+40(FP), CX
	CMPB wide+0(FP), $0
	EACH(ADD_SQUARE(Y0), ADD_SQUARE(Z0))

// SPLAT copies X1 to all lanes of Y1, or of Z1 if the flags say so.
#define SPLAT \
	VBROADCASTSD X1, Y1; \
	JEQ          2(PC); \
	VBROADCASTSD X1, Z1

#define ADD_SCALED(v, by) \
	VMOVUPD     (SI)(AX*8), v; \
	VFMADD213PD (DI)(AX*8), by, v; \
	VMOVUPD     v, (DI)(AX*8)

// func addScaledSIMD(wide bool, dst, x []float64, by float64)
TEXT ·addScaledSIMD(SB), NOSPLIT, $0-64
	MOVQ   dst_base+8(FP), DI
	MOVQ   x_base+32(FP), SI
	MOVQ   x_len+40(FP), CX
	VMOVSD by+56(FP), X1
	CMPB   wide+0(FP), $0
	SPLAT
	EACH(ADD_SCALED(Y0, Y1), ADD_SCALED(Z0, Z1))

#define SCALE(v, by) \
	VMULPD  (DI)(AX*8), by, v; \
	VMOVUPD v, (DI)(AX*8)

// func scaleSIMD(wide bool, x []float64, by float64)
TEXT ·scaleSIMD(SB), NOSPLIT, $0-40
	MOVQ   x_base+8(FP), DI
	MOVQ   x_len+16(FP), CX
	VMOVSD by+32(FP), X1
	CMPB   wide+0(FP), $0
	SPLAT
	EACH(SCALE(Y0, Y1), SCALE(Z0, Z1))

#define ROOT(v) \
	VSQRTPD (DI)(AX*8), v; \
	VMOVUPD v, (DI)(AX*8)

// func sqrtSIMD(wide bool, x []float64)
TEXT ·sqrtSIMD(SB), NOSPLIT, $0-32
	MOVQ x_base+8(FP), DI
	MOVQ x_len+16(FP), CX
	CMPB wide+0(FP), $0
	EACH(ROOT(Y0), ROOT(Z0))
