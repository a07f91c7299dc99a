//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "simd_amd64.h"

// The steps of expOne, on four or eight registers at a time to hide their
// latency. SI points to the constants.
// A step takes the address of x, registers for t, r and p, and a constant k.

#define ALL_Y(step) \
	step((DI), Y0, Y4, Y8, Y12); \
	step(32(DI), Y1, Y5, Y9, Y12); \
	step(64(DI), Y2, Y6, Y10, Y12); \
	step(96(DI), Y3, Y7, Y11, Y12)

#define ALL_Z(step) \
	step((DI), Z0, Z4, Z8, Z12); \
	step(64(DI), Z1, Z5, Z9, Z12); \
	step(128(DI), Z2, Z6, Z10, Z12); \
	step(192(DI), Z3, Z7, Z11, Z12)

#define TWICE_Z(step) \
	ALL_Z(step); \
	step(256(DI), Z17, Z21, Z25, Z12); \
	step(320(DI), Z18, Z22, Z26, Z12); \
	step(384(DI), Z19, Z23, Z27, Z12); \
	step(448(DI), Z20, Z24, Z28, Z12)

#define CLAMP(x, t, r, p, k) VMAXPD x, k, r           // r = max(x, lowest)
#define COPY_T(x, t, r, p, k) VMOVAPD k, t
#define ROUND(x, t, r, p, k) VFMADD231PD k, r, t      // t = shift + r/ln 2
#define WHOLE(x, t, r, p, k) VSUBPD k, t, p           // p = n
#define REDUCE(x, t, r, p, k) VFNMADD231PD k, p, r    // r -= n*k
#define COPY_P(x, t, r, p, k) VMOVAPD k, p
#define HORNER(x, t, r, p, k) VFMADD213PD k, r, p     // p = p*r + k
#define RAISE(x, t, r, p, k) VPSLLQ $52, t, t; VPADDQ t, p, p

// WITH loads a constant into k and applies a step.
#define WITH(all, k, constant, step) \
	VBROADCASTSD (constant)(SI), k; \
	all(step)

// POWER leaves in p the bits of the result, if that is a normal number.
#define POWER(all, k) \
	WITH(all, k, expConstants_lowest, CLAMP); \
	WITH(all, k, expConstants_shift, COPY_T); \
	WITH(all, k, expConstants_log2e, ROUND); \
	WITH(all, k, expConstants_shift, WHOLE); \
	WITH(all, k, expConstants_ln2, REDUCE); \
	WITH(all, k, expConstants_ln2Rest, REDUCE); \
	WITH(all, k, expConstants_poly, COPY_P); \
	WITH(all, k, expConstants_poly+8, HORNER); \
	WITH(all, k, expConstants_poly+16, HORNER); \
	WITH(all, k, expConstants_poly+24, HORNER); \
	WITH(all, k, expConstants_poly+32, HORNER); \
	WITH(all, k, expConstants_poly+40, HORNER); \
	WITH(all, k, expConstants_poly+48, HORNER); \
	WITH(all, k, expConstants_poly+56, HORNER); \
	WITH(all, k, expConstants_poly+64, HORNER); \
	WITH(all, k, expConstants_poly+72, HORNER); \
	WITH(all, k, expConstants_poly+80, HORNER); \
	WITH(all, k, expConstants_poly+88, HORNER); \
	all(RAISE)

// FINISH mends the lanes that underflow, then those that overflow or are NaN,
// and stores the result. Y13 or Z13 holds 1, Y14 or Z14 holds 1022<<52, and
// Y15 or Z15 holds 1<<52.
#define FINISH_Y(x, t, r, p, k) \
	VPCMPGTQ     p, Y15, t; \
	VPADDQ       Y14, p, r; \
	VADDPD       Y13, r, r; \
	VPSUBQ       Y13, r, r; \
	VBLENDVPD    t, r, p, p; \
	VBROADCASTSD expConstants_highest(SI), t; \
	VCMPPD       $NOT_GE, x, t, t; \
	VADDPD       x, k, r; \
	VBLENDVPD    t, r, p, p; \
	VMOVUPD      p, x

#define FINISH_Z(x, t, r, p, k) \
	VPCMPGTQ p, Z15, K1; \
	VPADDQ   Z14, p, r; \
	VADDPD   Z13, r, r; \
	VPSUBQ   Z13, r, K1, p; \
	VMOVUPD  x, r; \
	VCMPPD   $NOT_GE, r, Z16, K2; \
	VADDPD   r, k, K2, p; \
	VMOVUPD  p, x

#define NOT_GE 9 // true also for NaN

// func expSIMD(wide bool, x []float64, c *expConstants)
TEXT ·expSIMD(SB), NOSPLIT, $0-40
	MOVQ x_base+8(FP), DI
	MOVQ x_len+16(FP), CX
	MOVQ c+32(FP), SI
	XORQ AX, AX
	CMPB wide+0(FP), $0
	JNE  avx512

	VBROADCASTSD (expConstants_poly+88)(SI), Y13
	VBROADCASTSD expConstants_lift(SI), Y14
	VBROADCASTSD expConstants_normal(SI), Y15

loop2:
	POWER(ALL_Y, Y12)
	WITH(ALL_Y, Y12, expConstants_infinity, FINISH_Y)
	ADDQ $128, DI
	NEXT(16, loop2)
	DONE

avx512:
	VBROADCASTSD (expConstants_poly+88)(SI), Z13
	VBROADCASTSD expConstants_lift(SI), Z14
	VBROADCASTSD expConstants_normal(SI), Z15
	VBROADCASTSD expConstants_highest(SI), Z16
	TESTQ        $32, CX
	JZ           loop512
	POWER(ALL_Z, Z12)
	WITH(ALL_Z, Z12, expConstants_infinity, FINISH_Z)
	ADDQ         $256, DI
	NEXT(32, loop512)
	DONE

loop512:
	POWER(TWICE_Z, Z12)
	WITH(TWICE_Z, Z12, expConstants_infinity, FINISH_Z)
	ADDQ $512, DI
	NEXT(64, loop512)
	DONE
