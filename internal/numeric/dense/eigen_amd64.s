//go:build !purego

#include "go_asm.h"
#include "textflag.h"
#include "simd_amd64.h"

// UPDATE is the loop body of updateRow for the register that starts at element i.
#define UPDATE(i, a, b, vi, wi, ui, sum) \
	VMOVUPD      (8*i)(DI)(AX*8), a; \
	VFNMADD231PD (8*i)(R9)(AX*8), vi, a; \
	VFNMADD231PD (8*i)(R8)(AX*8), wi, a; \
	VMOVUPD      a, (8*i)(DI)(AX*8); \
	VFMADD231PD  (8*i)(R10)(AX*8), a, sum; \
	VMOVUPD      (8*i)(R11)(AX*8), b; \
	VFMADD231PD  ui, a, b; \
	VMOVUPD      b, (8*i)(R11)(AX*8)

// func updateRowSIMD(wide bool, row, v, w, u, p []float64, vi, wi, ui float64) float64
TEXT ·updateRowSIMD(SB), NOSPLIT, $0-160
	MOVQ row_base+8(FP), DI
	MOVQ row_len+16(FP), CX
	MOVQ v_base+32(FP), R8
	MOVQ w_base+56(FP), R9
	MOVQ u_base+80(FP), R10
	MOVQ p_base+104(FP), R11
	XORQ AX, AX
	VBROADCASTSD vi+128(FP), Y4
	VBROADCASTSD wi+136(FP), Y5
	VBROADCASTSD ui+144(FP), Y6
	ZERO4(Y0, Y1, Y2, Y3)
	CMPB wide+0(FP), $0
	JNE  avx512

loop2:
	UPDATE(0, Y2, Y3, Y4, Y5, Y6, Y0)
	UPDATE(4, Y2, Y3, Y4, Y5, Y6, Y1)
	NEXT(8, loop2)
	SUM_Y0_Y1
	VMOVSD X0, ret+152(FP)
	DONE

avx512:
	VBROADCASTSD X4, Z4
	VBROADCASTSD X5, Z5
	VBROADCASTSD X6, Z6

loop512:
	UPDATE(0, Z2, Z3, Z4, Z5, Z6, Z0)
	NEXT(8, loop512)
	SUM_Z0
	VMOVSD X0, ret+152(FP)
	DONE

// ROTATE is the loop body of rotate for four lanes. The upper line, which the
// next rotation needs, stays in a register.
#define ROTATE(at, carried) \
	VMOVUPD      at(DI), Y4; \
	VMULPD       Y4, Y3, Y5; \
	VMULPD       Y4, Y2, Y4; \
	VFMADD231PD  carried, Y2, Y5; \
	VMOVUPD      Y5, (at+64)(DI); \
	VFNMADD213PD Y4, Y3, carried

// func rotateSIMD(z []float64, rotations []rotation)
TEXT ·rotateSIMD(SB), NOSPLIT, $0-48
	MOVQ    z_base+0(FP), DI
	MOVQ    rotations_base+24(FP), SI
	MOVQ    rotations_len+32(FP), CX
	IMUL3Q  $64, CX, AX
	ADDQ    AX, DI
	IMUL3Q  $rotation__size, CX, AX
	ADDQ    AX, SI
	VMOVUPD (DI), Y0
	VMOVUPD 32(DI), Y1

loop:
	SUBQ         $64, DI
	SUBQ         $rotation__size, SI
	VBROADCASTSD rotation_cos(SI), Y2
	VBROADCASTSD rotation_sin(SI), Y3
	ROTATE(0, Y0)
	ROTATE(32, Y1)
	DECQ         CX
	JNZ          loop
	VMOVUPD      Y0, (DI)
	VMOVUPD      Y1, 32(DI)
	DONE
