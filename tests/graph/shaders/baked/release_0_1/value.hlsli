#pragma once
float value() { return 3; }
