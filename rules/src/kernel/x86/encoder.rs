//! Writes vector instructions, in the encoding of either width.

use iced_x86::{Code, IcedError, Instruction as Machine, MemoryOperand, Register};

use super::Width;
use crate::program::{Binary, Sign, Test};

/// An instruction's code under AVX2, and under AVX-512.
pub type Codes = [Code; 2];

#[derive(Clone, Copy, PartialEq)]
pub enum Operand {
    /// A vector register, by its number.
    Register(usize),
    /// A whole vector.
    Memory(MemoryOperand),
    /// One number, for every lane. Only AVX-512 can take that without loading it first.
    Broadcast(MemoryOperand),
}

pub struct Encoder {
    pub width: Width,
    pub code: Vec<u8>,
    /// The bits of each.
    pub literals: Vec<u32>,
    iced: iced_x86::Encoder,
}

/// Which operand of a fused product its result replaces.
#[derive(Clone, Copy)]
pub enum Replaced {
    Factor,
    Addend,
}

const LOAD: Codes = [Code::VEX_Vmovaps_ymm_ymmm256, Code::EVEX_Vmovaps_zmm_k1z_zmmm512];
const STORE: Codes = [Code::VEX_Vmovaps_ymmm256_ymm, Code::EVEX_Vmovaps_zmmm512_k1z_zmm];
const BROADCAST: Codes = [Code::VEX_Vbroadcastss_ymm_m32, Code::EVEX_Vbroadcastss_zmm_k1z_xmmm32];
const COMPARE: Codes =
    [Code::VEX_Vcmpps_ymm_ymm_ymmm256_imm8, Code::EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae];
pub const SQRT: Codes = [Code::VEX_Vsqrtps_ymm_ymmm256, Code::EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er];
pub const ROUND: Codes =
    [Code::VEX_Vroundps_ymm_ymmm256_imm8, Code::EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae];
pub const TO_FLOAT: Codes =
    [Code::VEX_Vcvtdq2ps_ymm_ymmm256, Code::EVEX_Vcvtdq2ps_zmm_k1z_zmmm512b32_er];
pub const SHIFT_LEFT: Codes =
    [Code::VEX_Vpslld_ymm_ymm_imm8, Code::EVEX_Vpslld_zmm_k1z_zmmm512b32_imm8];
pub const SHIFT_RIGHT: Codes =
    [Code::VEX_Vpsrad_ymm_ymm_imm8, Code::EVEX_Vpsrad_zmm_k1z_zmmm512b32_imm8];

pub fn codes_of(kind: Binary) -> Codes {
    match kind {
        Binary::Add => {
            [Code::VEX_Vaddps_ymm_ymm_ymmm256, Code::EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er]
        }
        Binary::Subtract => {
            [Code::VEX_Vsubps_ymm_ymm_ymmm256, Code::EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er]
        }
        Binary::Multiply => {
            [Code::VEX_Vmulps_ymm_ymm_ymmm256, Code::EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er]
        }
        Binary::Divide => {
            [Code::VEX_Vdivps_ymm_ymm_ymmm256, Code::EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er]
        }
        Binary::Min => {
            [Code::VEX_Vminps_ymm_ymm_ymmm256, Code::EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae]
        }
        Binary::Max => {
            [Code::VEX_Vmaxps_ymm_ymm_ymmm256, Code::EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae]
        }
        Binary::WholeAnd => {
            [Code::VEX_Vandps_ymm_ymm_ymmm256, Code::EVEX_Vpandd_zmm_k1z_zmm_zmmm512b32]
        }
        Binary::WholeAdd => {
            [Code::VEX_Vpaddd_ymm_ymm_ymmm256, Code::EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32]
        }
        Binary::WholeSubtract => {
            [Code::VEX_Vpsubd_ymm_ymm_ymmm256, Code::EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32]
        }
        Binary::WholeMin => {
            [Code::VEX_Vpminud_ymm_ymm_ymmm256, Code::EVEX_Vpminud_zmm_k1z_zmm_zmmm512b32]
        }
    }
}

/// The other two operands follow the replaced one: the factors, or else the other factor and the addend.
pub fn fused_codes(sign: Sign, replaced: Replaced) -> Codes {
    match (sign, replaced) {
        (Sign::Plus, Replaced::Factor) => [
            Code::VEX_Vfmadd213ps_ymm_ymm_ymmm256,
            Code::EVEX_Vfmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Sign::Plus, Replaced::Addend) => [
            Code::VEX_Vfmadd231ps_ymm_ymm_ymmm256,
            Code::EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Sign::Minus, Replaced::Factor) => [
            Code::VEX_Vfnmadd213ps_ymm_ymm_ymmm256,
            Code::EVEX_Vfnmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
        (Sign::Minus, Replaced::Addend) => [
            Code::VEX_Vfnmadd231ps_ymm_ymm_ymmm256,
            Code::EVEX_Vfnmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ],
    }
}

/// Makes an instruction whose last operand but for any immediate may be a register or in memory.
macro_rules! with_last {
    ($encoder:ident, $make:ident($codes:expr, $($first:expr),*; $last:expr $(, $after:expr)?)) => {{
        let code = $encoder.code_of($codes);
        match $last {
            Operand::Register(last) => Machine::$make(code, $($first,)* $encoder.vector(last) $(, $after)?),
            Operand::Memory(last) => Machine::$make(code, $($first,)* last $(, $after)?),
            Operand::Broadcast(last) => Machine::$make(code, $($first,)* MemoryOperand { is_broadcast: true, ..last } $(, $after)?),
        }
    }};
}

impl Encoder {
    pub fn new(width: Width) -> Self {
        Self {
            width,
            code: Vec::new(),
            literals: Vec::new(),
            iced: iced_x86::Encoder::new(u64::BITS),
        }
    }

    fn code_of(&self, [narrow, wide]: Codes) -> Code {
        if self.width == Width::Avx512 { wide } else { narrow }
    }

    fn vector(&self, number: usize) -> Register {
        (if self.width == Width::Avx512 { Register::ZMM0 } else { Register::YMM0 }) + number as u32
    }

    /// No rules can make this fail, since every instruction has operands of fixed kinds.
    pub fn write(&mut self, instruction: Result<Machine, IcedError>) {
        let address = self.code.len() as u64;
        self.iced.set_buffer(std::mem::take(&mut self.code));
        instruction
            .and_then(|instruction| self.iced.encode(&instruction, address))
            .expect("a valid instruction");
        self.code = self.iced.take_buffer();
    }

    /// Writes some code with a jump over it in front.
    pub fn skip_if(&mut self, jump: Code, write: impl FnOnce(&mut Self)) {
        self.write(Machine::with_branch(jump, self.code.len() as u64));
        let start = self.code.len();
        write(self);
        let distance = ((self.code.len() - start) as u32).to_le_bytes();
        self.code[start - distance.len()..start].copy_from_slice(&distance);
    }

    pub fn load(&mut self, target: usize, source: Operand) {
        match source {
            Operand::Register(same) if same == target => {}
            Operand::Broadcast(number) => {
                self.write(Machine::with2(self.code_of(BROADCAST), self.vector(target), number))
            }
            _ => self.write(with_last!(self, with2(LOAD, self.vector(target); source))),
        }
    }

    pub fn store(&mut self, target: MemoryOperand, source: usize) {
        self.write(Machine::with2(self.code_of(STORE), target, self.vector(source)));
    }

    pub fn unary(&mut self, codes: Codes, target: usize, source: usize, immediate: Option<u32>) {
        let [target, source] = [target, source].map(|number| self.vector(number));
        self.write(match immediate {
            Some(immediate) => Machine::with3(self.code_of(codes), target, source, immediate),
            None => Machine::with2(self.code_of(codes), target, source),
        });
    }

    pub fn binary(&mut self, codes: Codes, target: usize, first: usize, second: Operand) {
        self.write(with_last!(self, with3(codes, self.vector(target), self.vector(first); second)));
    }

    /// Sets a mask where a test holds, or with `is_negated` where it does not. AVX2 keeps it in the register `mask`.
    pub fn compare(
        &mut self,
        test: Test,
        is_negated: bool,
        mask: usize,
        first: usize,
        second: Operand,
    ) {
        // These are the predicates of `vcmpps`. Adding 4 negates one.
        let predicate: u32 = match test {
            Test::Equal => 0,
            Test::Less => 1,
            Test::LessOrEqual => 2,
        };
        let predicate = predicate + 4 * u32::from(is_negated);
        let mask = if self.width == Width::Avx512 { Register::K1 } else { self.vector(mask) };
        self.write(with_last!(self, with4(COMPARE, mask, self.vector(first); second, predicate)));
    }

    /// Takes `then` where that mask is set. Elsewhere it takes the register `otherwise`, or zero.
    pub fn blend(&mut self, target: usize, mask: usize, then: Operand, otherwise: Option<usize>) {
        const BLEND: Codes =
            [Code::VEX_Vblendvps_ymm_ymm_ymmm256_ymm, Code::EVEX_Vblendmps_zmm_k1z_zmm_zmmm512b32];
        let other = self.vector(otherwise.unwrap_or(target));
        match (self.width, otherwise) {
            (Width::Avx2, None) => self.binary(codes_of(Binary::WholeAnd), target, mask, then),
            (Width::Avx2, Some(_)) => self.write(
                with_last!(self, with4(BLEND, self.vector(target), other; then, self.vector(mask))),
            ),
            (Width::Avx512, _) => {
                let blend = match (otherwise, then) {
                    (Some(_), _) => {
                        with_last!(self, with3(BLEND, self.vector(target), other; then))
                    }
                    (None, Operand::Broadcast(number)) => {
                        Machine::with2(BROADCAST[1], self.vector(target), number)
                    }
                    (None, _) => with_last!(self, with2(LOAD, self.vector(target); then)),
                };
                self.write(blend.map(|mut blend| {
                    blend.set_op_mask(Register::K1);
                    blend.set_zeroing_masking(otherwise.is_none());
                    blend
                }));
            }
        }
    }

    /// Loads the word at each lane's place after the address in `base`. The three vector registers must differ.
    pub fn gather(&mut self, target: usize, base: Register, places: usize, mask: usize) {
        let words = MemoryOperand::with_base_index_scale(
            base,
            self.vector(places),
            size_of::<u32>() as u32,
        );
        let [target, mask] = [target, mask].map(|number| self.vector(number));
        if self.width == Width::Avx2 {
            self.write(Machine::with3(Code::VEX_Vpcmpeqd_ymm_ymm_ymmm256, mask, mask, mask));
            return self.write(Machine::with3(
                Code::VEX_Vgatherdps_ymm_vm32y_ymm,
                target,
                words,
                mask,
            ));
        }
        self.write(Machine::with3(
            Code::VEX_Kxnorw_kr_kr_kr,
            Register::K1,
            Register::K0,
            Register::K0,
        ));
        self.write(Machine::with2(Code::EVEX_Vgatherdps_zmm_k1_vm32z, target, words).map(
            |mut gather| {
                gather.set_op_mask(Register::K1);
                gather
            },
        ));
    }
}
