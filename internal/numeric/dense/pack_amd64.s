//go:build !purego

#include "textflag.h"
#include "simd_amd64.h"

// spreadSIMD deals each of depth rows of src out to the panels, width elements
// (a multiple of four) to each.
//
// func spreadSIMD(dst, src []float64, stride, depth, width, panels int)
TEXT ·spreadSIMD(SB), NOSPLIT, $0-80
	MOVQ  dst_base+0(FP), R8
	MOVQ  src_base+24(FP), R9
	MOVQ  stride+48(FP), R10
	MOVQ  depth+56(FP), R11
	MOVQ  width+64(FP), CX
	SHLQ  $3, R10
	MOVQ  R11, R12
	IMULQ CX, R12          // elements in a panel

row:
	MOVQ R8, DI
	MOVQ R9, SI
	MOVQ panels+72(FP), BX

panel:
	LEAQ (SI)(R10*4), DX // four rows ahead: too far for the processor to guess
	XORQ AX, AX

copy:
	PREFETCHT0 (DX)(AX*8)
	VMOVUPD    (SI)(AX*8), Y0
	VMOVUPD    Y0, (DI)(AX*8)
	NEXT(4, copy)
	LEAQ       (SI)(CX*8), SI
	LEAQ       (DI)(R12*8), DI
	DECQ       BX
	JNZ        panel
	LEAQ       (R8)(CX*8), R8
	ADDQ       R10, R9
	DECQ       R11
	JNZ        row
	DONE

// STORE writes one term of a panel and moves on to the next.
#define STORE(v) \
	VMOVUPD v, (DI); \
	ADDQ    DX, DI

// TWO_TERMS transposes two columns of four rows.
#define TWO_TERMS(at) \
	VMOVUPD     at(SI), X0; \
	VMOVUPD     at(SI)(R8*1), X1; \
	VINSERTF128 $1, at(SI)(R9*1), Y0, Y0; \
	VINSERTF128 $1, at(SI)(R10*1), Y1, Y1; \
	VUNPCKLPD   Y1, Y0, Y2; \
	VUNPCKHPD   Y1, Y0, Y3; \
	STORE(Y2); \
	STORE(Y3)

// FOUR_TERMS transposes four columns of eight rows. It loads the rows in pairs
// (0 2, 1 3, 4 6, 5 7), interleaves them, and then gathers 128-bit lanes.
#define FOUR_TERMS(at) \
	VMOVUPD      at(SI), Y0; \
	VMOVUPD      at(SI)(R8*1), Y1; \
	VMOVUPD      at(SI)(R11*1), Y2; \
	VMOVUPD      at(SI)(R12*1), Y3; \
	VINSERTF64X4 $1, at(SI)(R9*1), Z0, Z0; \
	VINSERTF64X4 $1, at(SI)(R10*1), Z1, Z1; \
	VINSERTF64X4 $1, at(SI)(R13*1), Z2, Z2; \
	VINSERTF64X4 $1, at(SI)(R14*1), Z3, Z3; \
	VUNPCKLPD    Z1, Z0, Z4; \
	VUNPCKHPD    Z1, Z0, Z5; \
	VUNPCKLPD    Z3, Z2, Z6; \
	VUNPCKHPD    Z3, Z2, Z7; \
	VSHUFF64X2   $0x88, Z6, Z4, Z0; \
	VSHUFF64X2   $0x88, Z7, Z5, Z1; \
	VSHUFF64X2   $0xdd, Z6, Z4, Z2; \
	VSHUFF64X2   $0xdd, Z7, Z5, Z3; \
	STORE(Z0); \
	STORE(Z1); \
	STORE(Z2); \
	STORE(Z3)

// transposeSIMD writes column k of up to one register's worth of rows to
// dst[k*width:], for k below depth, which is a multiple of the register's lanes.
//
// func transposeSIMD(wide bool, dst, src []float64, stride, rows, depth, width int)
TEXT ·transposeSIMD(SB), NOSPLIT, $0-88
	MOVQ stride+56(FP), AX
	MOVQ rows+64(FP), BX
	ROW_OFFSETS
	MOVQ dst_base+8(FP), DI
	MOVQ src_base+32(FP), SI
	MOVQ depth+72(FP), CX
	MOVQ width+80(FP), DX
	SHLQ $3, DX
	XORQ AX, AX
	CMPB wide+0(FP), $0
	JNE  avx512

avx2:
	TWO_TERMS(0)
	TWO_TERMS(16)
	ADDQ $32, SI
	NEXT(4, avx2)
	DONE

avx512:
	FOUR_TERMS(0)
	FOUR_TERMS(32)
	ADDQ $64, SI
	NEXT(8, avx512)
	DONE
